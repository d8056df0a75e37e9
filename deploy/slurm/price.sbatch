#!/bin/bash
# Runs the driver and the scheduler as a small job, which submits the workers' jobs itself.
# From a shared folder that holds book/ and cluster.toml, with `tiltwise` on the PATH:
#
#   sbatch price.sbatch [more options for tiltwise price]
#
# The queue may start or requeue the job after midnight, so a crontab should name its own day:
#
#   30 18 * * 1-5  cd /shared/tiltwise && sbatch price.sbatch --expect-date $(date +\%F)
#
#SBATCH --job-name=tiltwise-driver
#SBATCH --dependency=singleton
#SBATCH --cpus-per-task=2
#SBATCH --mem=4G
#SBATCH --time=04:00:00
#SBATCH --deadline=now+12hours
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=tiltwise-%j.log
set -u

# The workers' jobs must not inherit this job's memory and CPU requests.
unset "${!SLURM_MEM_@}" "${!SLURM_CPU@}" SLURM_TRES_PER_TASK

mkdir -p runs logs
tiltwise prune runs --older-than 7
find . logs/ -maxdepth 1 -type f \( -name 'tiltwise-[0-9]*.log' -o -name 'tiltwise-[0-9]*.out' \
    -o -name 'tiltwise-[0-9]*.err' \) -mtime +30 -delete

# Slurm's signal goes to the driver too. This script stays until the driver has cancelled its workers.
trap 'exit 143' TERM

# Each attempt resumes the last, as a requeued job does. Unusable inputs (2) and failed trades (3) would only come out
# the same again.
for attempt in 1 2 3; do
    [ $attempt = 1 ] || sleep "${RETRY_PAUSE:-2m}"
    tiltwise price book/trades.csv --market book/market.toml --out 'runs/{date}' --cluster cluster.toml \
        --expect-date today "$@"
    status=$?
    case $status in 0 | 2 | 3) break ;; esac
done
exit $status
