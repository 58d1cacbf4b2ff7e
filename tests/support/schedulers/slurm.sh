#!/usr/bin/env bash
# Runs a one-node Slurm in the current directory until standard input ends. See ../clusters.py.
set -euo pipefail
hostname localhost
ip link set lo up
ip addr add 127.0.0.2/8 dev lo # with only one address, 127.0.0.1 does not resolve

mkdir state spool
(umask 077 && head -c 128 /dev/urandom >munge.key)
munged --foreground --force --key-file="$PWD/munge.key" --socket="$PWD/munge" \
  --pid-file="$PWD/munge.pid" --seed-file="$PWD/munge.seed" &

export SLURM_CONF=$PWD/slurm.conf
cat >slurm.conf <<END
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$PWD/munge
SlurmUser=root
StateSaveLocation=$PWD/state
SlurmdSpoolDir=$PWD/spool
SlurmctldPidFile=$PWD/slurmctld.pid
SlurmdPidFile=$PWD/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1,sched_min_interval=0
SlurmdParameters=config_overrides
MailProg=/bin/true
KillWait=2
MaxArraySize=7
GresTypes=gpu
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=2000 Gres=gpu:1
PartitionName=all Nodes=localhost Default=YES State=UP
END
mknod gpu c 1 3 # Slurm counts a GPU only if it has a device file
echo "Name=gpu File=$PWD/gpu" >gres.conf

until [[ -S munge ]]; do sleep 0.1; done
slurmctld -D &
slurmd -D &
until [[ $(sinfo --noheader --format=%T) == idle ]]; do sleep 0.2; done
touch ready
cat
