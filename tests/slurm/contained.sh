#!/usr/bin/env bash
# `make test-slurm`: a one-node SLURM cluster and a small study on it, shut in.
#
# The daemons and Snakemake run as an unprivileged user in new PID, network, UTS and mount namespaces, with loopback
# as the only interface, under a time limit. No signal or packet can leave, and ending this script ends them all.
set -euo pipefail
script=$(realpath "$0")
project=$(dirname "$script")/../..
project=$(realpath "$project")
export PATH=/usr/sbin:/usr/bin:/sbin:/bin

refuse() { echo "test-slurm: $*" >&2; exit 1; }

case ${1:-start} in
start)
  for program in slurmctld slurmd sbatch munged unshare setpriv ip cc; do
    command -v $program >/dev/null || refuse "$program is missing; install slurm-wlm, munge, util-linux, iproute2 and gcc"
  done
  if [[ $EUID == 0 ]]; then
    exec unshare --mount "$script" leave-root
  fi
  OUTER_NAMESPACES=$(readlink /proc/self/ns/{pid,net,uts,mnt})
  export OUTER_NAMESPACES
  exec timeout --foreground --signal=KILL 900 setpriv --pdeathsig KILL unshare --user --map-current-user --keep-caps \
    --pid --fork --kill-child --net --uts --mount --mount-proc "$script" prepare
  ;;

leave-root)
  # Python or the project may lie under root's closed home. Show just those, in this mount namespace alone.
  [[ $(readlink /proc/self/ns/mnt) != $(readlink /proc/$PPID/ns/mnt) ]] || refuse "run it by make test-slurm"
  mount -t tmpfs tmpfs /mnt
  mkdir /mnt/home
  mount --bind "$HOME" /mnt/home
  python=$("$project/.venv/bin/python" -c 'import sys; print(sys.base_prefix)')
  mount -t tmpfs -o mode=755 tmpfs "$HOME"
  for folder in "$python" "$project"; do
    if [[ $folder == "$HOME"/* ]]; then
      mkdir -p "$folder"
      mount --bind "/mnt/home/${folder#"$HOME"/}" "$folder"
    fi
  done
  umount /mnt/home
  exec setpriv --reuid=nobody --regid=nogroup --clear-groups --no-new-privs "$script" start
  ;;

prepare)
  [[ $$ == 1 && $EUID != 0 && -n ${OUTER_NAMESPACES:-} ]] || refuse "run it by make test-slurm"
  for namespace in $(readlink /proc/self/ns/{pid,net,uts,mnt}); do
    [[ $OUTER_NAMESPACES != *"$namespace"* ]] || refuse "$namespace is shared with the outside"
  done
  [[ $(ip -oneline link | wc -l) == 1 ]] || refuse "there is an interface besides loopback"
  ip link set lo up
  # With 127.0.0.1 alone, getaddrinfo tells SLURM that there is no IPv4.
  ip address add 127.0.0.2/8 dev lo
  hostname localhost
  mount -t tmpfs tmpfs /var/tmp
  export HOME=/var/tmp SLURM_CONF=/var/tmp/slurm.conf USER LOGNAME
  USER=$(id --user --name) LOGNAME=$USER
  cd /var/tmp
  sed "s/@USER@/$USER/" "$project/tests/slurm/slurm.conf" >slurm.conf
  # Snakemake's plugin clears SLURM_CONF from the jobs' environment, and srun then looks here.
  mount -t tmpfs tmpfs /etc/slurm
  cp slurm.conf /etc/slurm
  mkdir -m 700 munge state spool
  (umask 077 && head -c 1024 /dev/urandom >munge/key)
  # Without the capabilities that setting up needed. This shell stays as process 1, and its end is everyone's.
  plain() { setpriv --inh-caps=-all --ambient-caps=-all "$@"; }
  plain munged --foreground --force --key-file=munge/key --socket=/var/tmp/munge.socket \
    --pid-file=munge/pid --seed-file=munge/seed >munged.log 2>&1 &
  sleep 1
  plain slurmctld -D >slurmctld.log 2>&1 &
  plain slurmd -D -N localhost >slurmd.log 2>&1 &
  status=0
  PYTHONPATH="$project/tests" PYTHONDONTWRITEBYTECODE=1 \
    plain "$project/.venv/bin/python" "$project/tests/slurm/submit_study.py" || status=$?
  [[ $status == 0 ]] || find . -maxdepth 6 -name "*.log" \( -path "*slurm_logs*" -o ! -path "./*/*" \) -exec tail -v -n 80 {} +
  exit $status
  ;;

*) refuse "run it by make test-slurm" ;;
esac
