#!/bin/sh
# Builds the systems of all-atom.toml. Each argument is a structure file or a PDB ID.
set -eu
beta2=${1:-3D4S} serotonin=${2:-4NC3} opioid=${3:-5C1M}
out=$(dirname "$0")/all-atom

build() {
  name=$1
  shift
  [ -d "$out/sites/$name" ] || kappax build "$@" --chain A --name "$name" --preset charmm36 --out "$out"
}

build beta2 "$beta2" --residues 29-342 --ligand "CLR 402" --keep "CLR 403" \
  --lipids-per-leaflet 70 --fractions 0,0.057,0.1,0.2,0.3,0.4
build 5-ht2b "$serotonin" --residues 48-400 --ligand "CLR 1203"
build mu-opioid "$opioid" --residues 65-347 --ligand "CLR 404"
