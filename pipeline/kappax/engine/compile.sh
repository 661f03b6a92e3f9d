#!/bin/sh
# Runs the compiler in "$@", with less optimisation for code that takes no time in a step.
# Most of both programs is such code, and optimising it is most of the build's time.
#
# The linker keeps the first copy of a template that it meets. So -O0 is only for folders
# that are linked after all that a step runs.

source=
for argument; do
  case $argument in *.cpp) source=$argument ;; esac
done
case $source in /*) ;; *) source=$PWD/$source ;; esac

# in_folder PARENT NAME...
in_folder() {
  parent=$1
  shift
  for name; do
    case $source in */"$parent"/"$name"/*.cpp) return 0 ;; esac
  done
  return 1
}

if in_folder src/gromacs gmxana trajectoryanalysis analysisdata energyanalysis coordinateio \
  correlationfunctions statistics tools; then
  exec "$@" -O0
elif in_folder src/gromacs applied_forces commandline essentialdynamics gmxpreprocess imd \
  mimic modularsimulator onlinehelp options pulling restraint selection swap taskassignment; then
  exec "$@" -O1
elif in_folder plumed/src bias cltools colvar function generic setup; then
  # What the templates in plumed/ use.
  case ${source##*/} in
    Bias* | *Walls* | RMSD* | Distance* | Coordination* | Cell*) ;;
    Function* | Combine* | Custom* | Sort* | WholeMolecules* | WrapAround*) ;;
    *) exec "$@" -O1 ;;
  esac
fi
exec "$@"
