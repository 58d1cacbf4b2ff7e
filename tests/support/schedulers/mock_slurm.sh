#!/usr/bin/env bash
# sbatch, squeue, scancel and scontrol, by the name of the link to this file. They keep their state
# in $MOCK, and run tasks at once in the background. The file `before` or `after` holds an error
# for the next submission, which is then refused or else accepted all the same.
name=${0##*/} cluster=home
echo "$name $*" >>"$MOCK/calls"
for word in "$@"; do
  case $word in
    --clusters=*) cluster=${word#*=} ;;
    --array=*) size=${word#*1-} size=${size%\%*} ;;
    --output=*) output=${word#*=} ;;
  esac
done
fail_with() { if [[ -f $MOCK/$1 ]]; then cat "$MOCK/$1" >&2 && rm "$MOCK/$1" && exit 1; fi; }
refuse() { echo "sbatch: error: $1" >&2 && exit 1; }
shopt -s nullglob
queue=("$MOCK/$cluster".*)

case $name in
  sbatch)
    id=$(grep -c ^sbatch "$MOCK/calls")
    cat >"$MOCK/script.$id"
    fail_with before
    ((size < ${MAX_ARRAY_SIZE:-1001})) || refuse "Invalid job array specification"
    ((size + ${#queue[@]} <= ${MAX_SUBMIT:-1000})) || refuse QOSMaxSubmitJobPerUserLimit
    for ((place = 1; place <= size; place++)); do
      entry=$MOCK/$cluster.$id.$place log=${output%\%a}$place
      echo "$id $place RUNNING" >"$entry"
      (
        SLURM_ARRAY_TASK_ID=$place bash "$MOCK/script.$id" || echo "${EPILOGUE:-}"
        rm -f "$entry"
      ) >"${log//%%/%}" 2>&1 </dev/null &
    done
    fail_with after
    if [[ $cluster == home ]]; then echo "$id"; else echo "$id;$cluster"; fi
    ;;
  squeue) [[ -v SQUEUE_PARTITION ]] || cat /dev/null "${queue[@]}" 2>/dev/null || true ;;
  scancel) rm -f "${queue[@]}" ;;
  scontrol) echo "MaxArraySize            = ${MAX_ARRAY_SIZE:-1001}" ;;
esac
