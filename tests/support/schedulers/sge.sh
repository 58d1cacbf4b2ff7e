#!/usr/bin/env bash
# Runs a one-node Grid Engine, as Debian packages it, in the current directory until standard input
# ends. See ../clusters.py.
set -euo pipefail
hostname localhost
ip link set lo up

export SGE_ROOT=$PWD/root SGE_CELL=default SGE_ND=1
common=root/default/common resources=/usr/share/gridengine/util/resources
mkdir -p $common spool qmaster execd
ln -s /var/lib/gridengine/{bin,lib,util,utilbin} root
echo localhost >$common/act_qmaster
sed -e "s|^admin_user.*|admin_user none|" -e "s|^spooling_params.*|spooling_params $PWD/spool|" \
  -e "s|^qmaster_spool_dir.*|qmaster_spool_dir $PWD/qmaster|" \
  /var/lib/gridengine/$SGE_CELL/common/bootstrap >$common/bootstrap
# This cell takes jobs from root, who owns the tests' files.
sed -e "s|^execd_spool_dir.*|execd_spool_dir $PWD/execd|" -e "s|^mailer.*|mailer /bin/true|" \
  -e "s|^\(min_.id\).*|\1 0|" -e "s|^login_shells.*|login_shells none|" \
  -e "s|^load_report_time.*|load_report_time 0:0:2|" -e "s|^max_aj_tasks.*|max_aj_tasks 6|" \
  /usr/share/gridengine/default-configuration >configuration
/usr/lib/gridengine/spoolinit berkeleydb libspoolb "$PWD/spool" init
/usr/lib/gridengine/spooldefaults configuration configuration
cp -r $resources/centry .
printf '%s\n' "name gpu" "shortcut gpu" "type INT" "relop <=" "requestable YES" "consumable JOB" \
  "default 0" "urgency 0" >centry/gpu
/usr/lib/gridengine/spooldefaults complexes centry
/usr/lib/gridengine/spooldefaults usersets $resources/usersets
/usr/lib/gridengine/spooldefaults managers root

sge_qmaster &
until qconf -sh; do sleep 0.2; done
qconf -as localhost
qconf -ssconf | sed -e "s|^schedule_interval.*|schedule_interval 0:0:1|" \
  -e "s|^job_load_adjustments.*|job_load_adjustments NONE|" >scheduler
qconf -Msconf scheduler
printf '%s\n' "pe_name smp" "slots 4" "user_lists NONE" "xuser_lists NONE" "start_proc_args NONE" \
  "stop_proc_args NONE" "allocation_rule \$pe_slots" "control_slaves FALSE" \
  "job_is_first_task TRUE" "urgency_slots min" "accounting_summary FALSE" "qsort_args NONE" >smp
qconf -Ap smp
qconf -sq | sed -e "s|^qname.*|qname all.q|" -e "s|^hostlist.*|hostlist localhost|" \
  -e "s|^slots.*|slots 4|" -e "s|^load_thresholds.*|load_thresholds NONE|" \
  -e "s|^pe_list.*|pe_list smp|" -e "s|^complex_values.*|complex_values gpu=1|" >queue
qconf -Aq queue

sge_execd &
while qselect -qs u; do sleep 0.2; done # u: not yet heard from
touch ready
cat
