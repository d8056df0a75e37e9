#!/bin/bash
# Runs the driver and the scheduler as a small job, which submits the workers' jobs itself.
# From a shared folder that holds book/ and cluster.toml, with `tiltwise` on the PATH:
#
#   sbatch price.sbatch [more options for tiltwise price]
#
#SBATCH --job-name=tiltwise-driver
#SBATCH --cpus-per-task=1
#SBATCH --mem=2G
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=tiltwise-%j.log
set -euo pipefail

# The workers' jobs must not inherit this job's memory and CPU requests.
unset "${!SLURM_MEM_@}" "${!SLURM_CPU@}" SLURM_TRES_PER_TASK

# A requeued job resumes the run. `exec` lets the driver itself get Slurm's signal, and cancel its workers.
exec tiltwise price book/trades.csv --market book/market.toml --out 'runs/{date}' --cluster cluster.toml "$@"
