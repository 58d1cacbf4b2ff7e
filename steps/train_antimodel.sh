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

criterion=""    # fd, mmi, mpe, mwe, mpfe, smbr, mce or lfmmi; by default fd, and mmi with DENLAT-DIR
num_iters=3     # EM iterations
confusions=ml   # the score that the criterion sees: ml, or combined
weighting=state # one weight for each state, or for each gaussian
num_gaussians=0 # of all anti-models together; 0 for those of the ML model that get enough data
min_count=10    # a Gaussian with fewer negative frames is merged; a pdf with fewer gets none
parse_arguments 4-5 "$@"
data=${args[0]} lang=${args[1]} alidir=${args[2]} denlats="" dir=${args[${#args[@]} - 1]}
if ((${#args[@]} == 5)); then denlats=${args[3]} criterion=${criterion:-mmi}; fi

accumulate() {
  run JOB=1:"$nj" "$work/log/acc.$1.JOB.log" \
    acc-stats-anti "${objective[@]}" "${reading[@]}" ${lattices:+"--lattices=$lattices"} \
    --confusions="$confusions" --summary="$work/log/acc.$1.JOB.json" \
    "$work/$1.mdl" "$feats" "$alignments" "$work/num.$1.JOB.acc" "$work/anti.$1.JOB.acc"
  sum_jobs "$work/log/sum.$1" "$work"/{num,anti}."$1".%.acc
}

# EM has no step to shorten, so the loop's step size scales the anti-models' weights.
update() {
  run "$work/log/update.$1.log" \
    est-antimodel --num-jobs="$parts" --weighting="$weighting" --weight-scale="$2" \
    --num-gaussians="$num_gaussians" --min-count="$min_count" --summary="$work/log/update.$1.json" \
    "$work/$1.mdl" "$work/num.$1.%.acc" "$work/anti.$1.%.acc" "$work/$(($1 + 1)).mdl"
}

use_criterion "${criterion:-fd}"
train
