#!/usr/bin/env bash
# Run a command with a private one-node Slurm on loopback, and stop Slurm afterwards.
# Usage: tools/with_slurm.sh COMMAND...
# Needs root, and Debian's packages: apt-get install slurm-wlm munge
set -euo pipefail

PATH=$PATH:/usr/sbin
state=$(mktemp -d)
daemons=()
stop() {
  # A node will not stop while a job's step waits for the controller, so jobs must end first.
  scancel --user root 2>/dev/null || true
  for _ in {1..50}; do
    [[ -n $(squeue --noheader 2>/dev/null) ]] || break
    sleep 0.2
  done
  kill -KILL "${daemons[@]}" 2>/dev/null || true
  wait 2>/dev/null
  rm -rf "$state"
}
trap stop EXIT

free_port() {
  python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])'
}

mkdir "$state/controller" "$state/node"
chmod 755 "$state"
(umask 077 && head -c 1024 /dev/urandom >"$state/munge.key")
munged --foreground --force --key-file "$state/munge.key" --socket "$state/munge.socket" \
  --pid-file "$state/munge.pid" --seed-file "$state/munge.seed" >"$state/munge.log" 2>&1 &
daemons+=($!)

export SLURM_CONF=$state/slurm.conf
cat >"$SLURM_CONF" <<CONF
ClusterName=pyvot
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=$(free_port)
SlurmdPort=$(free_port)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=2
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=local Nodes=localhost Default=YES State=UP
CONF

until [[ -S $state/munge.socket ]] || ((SECONDS > 10)); do sleep 0.1; done
slurmctld -D >"$state/slurmctld.log" 2>&1 &
daemons+=($!)
slurmd -D -N localhost >"$state/slurmd.log" 2>&1 &
daemons+=($!)
until [[ $(sinfo --noheader --format %t 2>/dev/null) == idle ]]; do
  if ((SECONDS > 40)); then
    tail "$state"/*.log >&2
    echo "error: Slurm did not start." >&2
    exit 1
  fi
  sleep 0.2
done

"$@"
