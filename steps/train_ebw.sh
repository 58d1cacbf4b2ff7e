#!/usr/bin/env bash
# Usage: steps/train_ebw.sh [options] DATA LANG ALI-DIR DENLAT-DIR OUT-DIR
#
# Trains the model in ALI-DIR with any criterion, by extended Baum-Welch. For one that needs no
# lattices, write `none` as DENLAT-DIR.
#
# Example:
#   steps/train_ebw.sh --criterion smbr --hold-out 0.2 data/train data/lang exp/tri_ali exp/tri_denlats exp/tri_smbr
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"
# shellcheck source=lib/loop.sh
. "$steps/lib/loop.sh"
# shellcheck source=lib/ebw.sh
. "$steps/lib/ebw.sh"
# shellcheck source=lib/criteria.sh
. "$steps/lib/criteria.sh"

criterion=mmi # any that `criterion-info --help` lists
num_iters=4   # <WHOLE> iterations
tau=""        # <SIZE> I-smoothing to the previous model; by default what is usual for the criterion
weight_tau="" # <SIZE> smoothing of the mixture weights; by default what is usual for the criterion
parse_arguments 5 "$@"
data=${args[0]} lang=${args[1]} alidir=${args[2]} denlats=${args[3]} dir=${args[4]}

declare -A loop facts
# shellcheck disable=SC2034 # sums is passed by name
declare -a objective reading sums
choose_criterion objective facts "$criterion" "$alidir" "$denlats" "$dir"
smoothing=(--tau="${tau:-${facts[tau]}}" --weight-tau="${weight_tau:-${facts[weight_tau]}}") ml=""
if is_of_kind POSITIVE "$ml_tau"; then ml=yes; fi

open_loop loop "$data" "$lang" "$alidir" "${facts[lattices]}" "$dir" "$(repeated m "$num_iters")"
if ${facts[graph]}; then make_denominator_graph "$data" "$lang" "$alidir" "$dir"; fi
judge loop 0 "${objective[@]}"

while next_move loop; do
  work=${loop[work]} x=${loop[iteration]}
  prepare_move loop reading

  run JOB=1:"$nj" "$work/log/acc.$x.JOB.log" \
    acc-stats-ebw "${objective[@]}" "${reading[@]}" ${ml:+"--ml-stats=$work/ml.$x.JOB.acc"} \
    --summary="$work/log/acc.$x.JOB.json" "$work/$x.mdl" "${loop[feats]}" "${loop[lattices]}" \
    "${loop[alignments]}" "$work/num.$x.JOB.acc" "$work/den.$x.JOB.acc"
  check_move loop
  sum_jobs sums sum-stats "$nj" "$work/log/sum.$x" "$work"/{num,den}."$x".%.acc ${ml:+"$work/ml.$x.%.acc"}
  update_by_ebw "$work" "$x" "${loop[step]}" sums "${smoothing[@]}"

  judge loop $((x + 1)) "${objective[@]}"
done
close_loop loop
