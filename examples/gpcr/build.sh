#!/bin/sh
# Builds the systems of campaign.toml. Each argument is a structure file or a PDB ID.
set -eu
beta2=${1:-3D4S} serotonin=${2:-4NC3} opioid=${3:-5C1M}
out=$(dirname "$0")/systems
fractions=0,0.2,0.4

kappax build "$beta2" --chain A --residues 29-342 --ligand "CLR 402" --keep "CLR 403" \
  --name beta2 --fractions "$fractions" --out "$out"
kappax build "$serotonin" --chain A --residues 48-400 --ligand "CLR 1203" \
  --name 5-HT2B --out "$out"
kappax build "$opioid" --chain A --residues 65-347 --ligand "CLR 404" \
  --name mu-opioid --out "$out"
