#!/usr/bin/env bash
# Usage: steps/train_antimodel.sh [options] DATA LANG ALI-DIR [DENLAT-DIR] OUT-DIR
#
# Keeps the model of ALI-DIR, and gives each pdf an anti-model of the frames that it wrongly attracts.
# Those come from frame-discriminative MMI or, given DENLAT-DIR, from lattices.
#
# Example:
#   steps/train_antimodel.sh --hold-out 0.2 data/train data/lang exp/tri_ali exp/tri_anti
#   steps/train_antimodel.sh --boost 0.1 data/train data/lang exp/tri_ali exp/tri_denlats exp/tri_anti_bmmi
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"
# shellcheck source=lib/loop.sh
. "$steps/lib/loop.sh"
# shellcheck source=lib/criteria.sh
. "$steps/lib/criteria.sh"

criterion=""    # any that `criterion-info --help` lists; by default fd, and mmi with DENLAT-DIR
num_iters=3     # <WHOLE> EM iterations
confusions=ml   # <ml|combined> the score that the criterion sees: ml, or combined
weighting=state # <state|gaussian> one weight for each state, or for each gaussian
num_gaussians=0 # <WHOLE> of all anti-models together; 0 for those of the ML model that get enough data
min_count=10    # <SIZE> a Gaussian with fewer negative frames is merged; a pdf with fewer gets none
parse_arguments 4-5 "$@"
data=${args[0]} lang=${args[1]} alidir=${args[2]} denlats=none dir=${args[${#args[@]} - 1]}
if ((${#args[@]} == 5)); then denlats=${args[3]} criterion=${criterion:-mmi}; fi

declare -A loop facts
declare -a objective reading sums
choose_criterion objective facts "${criterion:-fd}" "$alidir" "$denlats" "$dir"
open_loop loop "$data" "$lang" "$alidir" "${facts[lattices]}" "$dir" "$(repeated m "$num_iters")"
if ${facts[graph]}; then make_denominator_graph "$data" "$lang" "$alidir" "$dir"; fi
judge loop 0 "${objective[@]}"

while next_move loop; do
  work=${loop[work]} x=${loop[iteration]}
  prepare_move loop reading

  run JOB=1:"$nj" "$work/log/acc.$x.JOB.log" \
    acc-stats-anti "${objective[@]}" "${reading[@]}" --lattices="${loop[lattices]}" \
    --confusions="$confusions" --summary="$work/log/acc.$x.JOB.json" "$work/$x.mdl" \
    "${loop[feats]}" "${loop[alignments]}" "$work/num.$x.JOB.acc" "$work/anti.$x.JOB.acc"
  check_move loop
  sum_jobs sums sum-stats "$nj" "$work/log/sum.$x" "$work"/{num,anti}."$x".%.acc

  # EM has no step to shorten, so the loop's step size scales the anti-models' weights.
  run "$work/log/update.$x.log" \
    est-antimodel --weighting="$weighting" --weight-scale="${loop[step]}" --num-gaussians="$num_gaussians" \
    --min-count="$min_count" --summary="$work/log/update.$x.json" "$work/$x.mdl" "${sums[@]}" "$work/$((x + 1)).mdl"

  judge loop $((x + 1)) "${objective[@]}"
done
close_loop loop
