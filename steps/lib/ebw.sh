# shellcheck shell=bash
# The loop's `accumulate` and `update` for extended Baum-Welch. The step sets `tau` and `ml_tau`,
# whose defaults depend on the size of its criterion's counts, and `accumulator`, the tool.
# shellcheck disable=SC2154 # the step and the loop set those
# shellcheck source=loop.sh
. "$steps/lib/loop.sh"
option_files+=("${BASH_SOURCE[0]}")

E=2              # D is at least E times the denominator count
E_schedule=fixed # fixed, or sqrt for E * sqrt(iteration)
update_flags=mvw # what to update: means, variances, weights

accumulate() { accumulate_ebw "$1"; }
update() { update_ebw "$@"; }

# use_ebw_for CRITERION: sets `accumulator`, and `tau` and `weight_tau` if they are empty.
# Occupancies are in units of the objective, and a phone has about eight frames.
use_ebw_for() {
  case $1 in
    mpe | mwe) accumulator=acc-stats-mpe tau=${tau:-25} weight_tau=${weight_tau:-2} ;;
    mpfe | smbr) accumulator=acc-stats-mpe tau=${tau:-200} weight_tau=${weight_tau:-10} ;;
    mce) accumulator=acc-stats-mce tau=${tau:-10} weight_tau=${weight_tau:-1} ;;
    mmi) accumulator=acc-stats-mmi tau=${tau:-400} weight_tau=${weight_tau:-10} ;;
    *) accumulator=acc-stats-$1 tau=${tau:-100} weight_tau=${weight_tau:-10} ;;
  esac
}

# accumulate_ebw X [OPTION...]: given any options, it gathers the ML statistics too.
accumulate_ebw() {
  local -a ml=()
  if [[ $ml_tau != 0 || $# -gt 1 ]]; then ml=(--ml-stats="$work/ml.$1.JOB.acc" "${@:2}"); fi
  run JOB=1:"$nj" "$work/log/acc.$1.JOB.log" \
    "$accumulator" "${objective[@]}" "${reading[@]}" "${ml[@]}" --summary="$work/log/acc.$1.JOB.json" \
    "$work/$1.mdl" "$feats" ${lattices:+"$lattices"} "$alignments" "$work/num.$1.JOB.acc" "$work/den.$1.JOB.acc"
  sum_jobs "$work/log/sum.$1" "$work"/{num,den}."$1".%.acc ${ml[0]:+"$work/ml.$1.%.acc"}
}

update_ebw() {
  local -a ml=()
  if [[ $ml_tau != 0 ]]; then ml=(--ml-stats="$work/ml.$1.%.acc" --ml-tau="$ml_tau"); fi
  run "$work/log/update.$1.log" \
    ebw-update --num-jobs="$parts" --E="$E" --E-schedule="$E_schedule" --iteration=$(($1 + 1)) \
    --step-size="$2" --tau="$tau" "${ml[@]}" --weight-tau="$weight_tau" \
    --update-flags="$update_flags" --summary="$work/log/update.$1.json" \
    "$work/$1.mdl" "$work/num.$1.%.acc" "$work/den.$1.%.acc" "$work/$(($1 + 1)).mdl"
}
