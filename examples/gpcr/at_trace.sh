#!/bin/sh
# Measures κ(0) of each site in a campaign of its own. The first runs the bulk for all three.
# Give the budget of each in core-hours, and then three structure files or PDB IDs if you like.
set -eu
budget=$1 beta2=${2:-3D4S} serotonin=${3:-4NC3} opioid=${4:-5C1M}

measure() {
  name=$1
  shift
  [ -d "at-trace/$name" ] ||
    kappax build "$@" --chain A --name "$name" --site-fraction 0 --fractions 0 --out "at-trace/$name"
  kappax run "at-trace/$name/campaign.toml" --out "at-trace/$name-results" \
    --set "sampling.target_error=0.5 kcal/mol" --set "sampling.budget=$budget core-hours" \
    --set "sampling.equilibration=1 ns" --set "sampling.survey=2 ns" \
    --set "sampling.bulk_survey=1 ns"
}

measure mu-opioid "$opioid" --residues 65-347 --ligand "CLR 404"
measure 5-HT2B "$serotonin" --residues 48-400 --ligand "CLR 1203"
measure beta2 "$beta2" --residues 29-342 --ligand "CLR 402"
