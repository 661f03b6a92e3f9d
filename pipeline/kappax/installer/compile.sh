#!/bin/sh
# Runs the compiler in "$@", in less time: the standard headers are parsed once, and code that
# takes no time in a step is optimised less. Most of both programs is such code.

compiler=$1 source= flags=
shift
for argument; do
  case $argument in
    *.cpp) source=$argument ;;
    -[Ofm]* | -std=* | -pedantic | -pthread | -D_REENTRANT* | -DNDEBUG*) flags="$flags $argument" ;;
  esac
done
case $source in
  "") exec "$compiler" "$@" ;;
  /*) ;;
  *) source=$PWD/$source ;;
esac

# in_folder PARENT NAME...
in_folder() {
  parent=$1
  shift
  for name; do
    case $source in */"$parent"/"$name"/*.cpp) return 0 ;; esac
  done
  return 1
}

level=
# The linker keeps the first copy of a template that it meets. So -O0 is only for folders that
# are linked after all that a step runs.
if in_folder src/gromacs gmxana trajectoryanalysis analysisdata energyanalysis coordinateio \
  correlationfunctions statistics tools; then
  level=-O0
elif in_folder src/gromacs applied_forces commandline essentialdynamics gmxpreprocess imd \
  mimic modularsimulator onlinehelp options pulling restraint selection swap taskassignment; then
  level=-O1
elif in_folder plumed/src bias cltools colvar function generic matrixtools setup; then
  # All but what the templates in plumed/ use.
  case ${source##*/} in
    Bias* | *Walls* | RMSD* | Distance* | Coordination* | Cell*) ;;
    Function* | Combine* | Custom* | Sort* | WholeMolecules* | WrapAround*) ;;
    *) level=-O1 ;;
  esac
fi

# The first compiler with these flags precompiles the headers. Until it has, others parse them.
headers=${0%/*}/headers-$(echo "$compiler $flags $level" | cksum | tr -d ' ')
if mkdir "$headers" 2>/dev/null; then
  printf '#include <%s>\n' algorithm array cmath cstdint cstdlib filesystem functional iostream \
    map memory mutex numeric optional set sstream string unordered_map variant vector \
    >"$headers/new.h"
  "$compiler" $flags $level -x c++-header "$headers/new.h" -o "$headers/standard.h.gch" &&
    mv "$headers/new.h" "$headers/standard.h"
fi
[ -e "$headers/standard.h" ] && set -- -include "$headers/standard.h" "$@"
exec "$compiler" "$@" $level
