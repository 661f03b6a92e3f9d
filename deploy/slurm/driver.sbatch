#!/usr/bin/env bash
# Keeps the driver off the login node. It submits the workers as jobs of their own.
#   sbatch driver.sbatch CAMPAIGN OUT SITE.toml [further flags of kappax run]
# If this job ends first, submit it again.
#SBATCH --job-name=kappax-driver
#SBATCH --output=kappax-%j.out
#SBATCH --cpus-per-task=1
#SBATCH --mem=4G
#SBATCH --time=2-00:00:00
# The warning lets the driver cancel its workers.
#SBATCH --signal=B:TERM@120
set -euo pipefail

exec kappax run "$1" --out "$2" --cluster "$3" "${@:4}"
