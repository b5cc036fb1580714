#!/usr/bin/env bash
#SBATCH --job-name=sweep
#SBATCH --ntasks=9
#SBATCH --cpus-per-task=8
#SBATCH --mem-per-cpu=256M
#SBATCH --time=01:00:00
#
# A whole sweep inside one allocation, for sites that allow no more. Rank 0 is Dask's scheduler and the other
# ranks are workers. Activate an environment with the `mpi` extra, then pass the arguments of `sweep run`:
#
#     INTERFACE=ib0 sbatch cluster/mpi.sh seirs-saturated -o /shared/scratch/out.zarr
#
# If the wall time ends it, submit the same command again to resume. Under another batch system, replace the
# #SBATCH lines and set RANKS and THREADS.
set -euo pipefail

# Whoever can reach this network can run code as you while the job lasts. See docs/cluster.md.
: "${INTERFACE:?name the internal network interface of the compute nodes, as in INTERFACE=ib0}"
: "${RANKS:=${SLURM_NTASKS:?set RANKS to the number of MPI ranks, 2 or more}}"
: "${THREADS:=${SLURM_CPUS_PER_TASK:-1}}"
: "${LAUNCHER:=mpiexec -n $RANKS}"  # some sites want LAUNCHER=srun

refuse() { echo "Error: $1" >&2; exit 2; }
# With one rank the sweep would wait for a worker until the wall time.
[[ $RANKS =~ ^[0-9]+$ && $RANKS -ge 2 ]] || refuse "RANKS is $RANKS, but a scheduler and a worker need 2 or more."
for module in dask_mpi mpi4py; do
    python -c "import importlib.util as u; exit(not u.find_spec('$module'))" ||
        refuse "this Python lacks $module, which episweep's mpi extra brings: pip install dask-mpi mpi4py"
done

export DASK_LOGGING__DISTRIBUTED=${DASK_LOGGING__DISTRIBUTED:-warning}

# In the working folder, because every rank must see it.
meeting=$(mktemp -d "$PWD/.sweep-mpi-XXXXXX")
address=$meeting/scheduler.json

# Any free port, since two sweeps may share a node. Dask's status pages stay on loopback.
$LAUNCHER python -m dask_mpi.cli --scheduler-file "$address" --interface "$INTERFACE" --nthreads "$THREADS" \
    --scheduler-port 0 --no-dashboard --dashboard-address 127.0.0.1:0 \
    --worker-class distributed.Worker --worker-options '{"dashboard_address": "127.0.0.1:0"}' &
ranks=$!
trap 'kill $ranks 2>/dev/null || true; wait; rm -rf "$meeting"' EXIT

until [[ -s $address ]]; do
    kill -0 $ranks 2>/dev/null || { echo "The MPI ranks ended before Dask had started." >&2; exit 1; }
    sleep 1
done
status=0
sweep run --scheduler "$address" "$@" || status=$?

# Bounded, because a rank that starts late or loses the scheduler would hold the allocation to its wall time.
timeout 60 python -c 'import sys, distributed; distributed.Client(scheduler_file=sys.argv[1]).shutdown()' "$address" || true
for _ in {1..30}; do
    kill -0 $ranks 2>/dev/null || break
    sleep 1
done
exit $status
