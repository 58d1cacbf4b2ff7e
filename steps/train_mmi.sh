#!/usr/bin/env bash
# Usage: steps/train_mmi.sh [options] DATA LANG ALI-DIR DENLAT-DIR OUT-DIR
#
# MMI or boosted MMI training of the model in ALI-DIR, by extended Baum-Welch. With --dev or
# --hold-out, final.mdl is the iteration that held-out speakers choose.
#
# Example:
#   steps/train_mmi.sh --boost 0.1 --hold-out 0.2 data/train data/lang exp/tri_ali exp/tri_denlats exp/tri_bmmi
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"
# shellcheck source=lib/loop.sh
. "$steps/lib/loop.sh"
# shellcheck source=lib/ebw.sh
. "$steps/lib/ebw.sh"

num_iters=4         # <WHOLE> iterations
boost=0             # <SIZE> boosting factor: 0.1 is usual, and 0.5 on a few hours of a large vocabulary
acwt=""             # <POSITIVE> acoustic scale; by default that in DENLAT-DIR/acwt, or else 0.1
boost_by=frame      # <frame|phone> count errors by frame, as Kaldi does, or by phone, as the paper does
silence_error=0     # <SHARE> what silence in place of another phone counts for, in those frames
numerator=alignment # <alignment|graph> or graph, for forward-backward over the transcript
nbest=0             # <WHOLE> use N-best lists of this length from the lattices; 0 for the whole lattices
cancel=true         # cancel what numerator and denominator both have on a frame
drop_frames=false   # ignore frames whose reference is not in the lattice
tau=400             # <SIZE> I-smoothing to the previous model
weight_tau=10       # <SIZE> smoothing of the mixture weights
parse_arguments 5 "$@"
data=${args[0]} lang=${args[1]} alidir=${args[2]} denlats=${args[3]} dir=${args[4]}

acwt=${acwt:-$(scale_of "$denlats")}
objective=(--criterion=mmi --acoustic-scale="${acwt:-0.1}" --boost="$boost" --cancel="$cancel"
  --drop-frames="$drop_frames" --boost-by="$boost_by" --silence-error="$silence_error"
  --numerator="$numerator" --nbest="$nbest")
ml=""
if is_of_kind POSITIVE "$ml_tau"; then ml=yes; fi

declare -A loop
# shellcheck disable=SC2034 # sums is passed by name
declare -a reading sums
open_loop loop "$data" "$lang" "$alidir" "$denlats" "$dir" "$(repeated m "$num_iters")"
judge loop 0 "${objective[@]}"

while next_move loop; do
  work=${loop[work]} x=${loop[iteration]}
  prepare_move loop reading

  run JOB=1:"$nj" "$work/log/acc.$x.JOB.log" \
    acc-stats-mmi "${objective[@]}" "${reading[@]}" ${ml:+"--ml-stats=$work/ml.$x.JOB.acc"} \
    --summary="$work/log/acc.$x.JOB.json" "$work/$x.mdl" "${loop[feats]}" "${loop[lattices]}" \
    "${loop[alignments]}" "$work/num.$x.JOB.acc" "$work/den.$x.JOB.acc"
  check_move loop
  sum_jobs sums sum-stats "$nj" "$work/log/sum.$x" "$work"/{num,den}."$x".%.acc ${ml:+"$work/ml.$x.%.acc"}
  update_by_ebw "$work" "$x" "${loop[step]}" sums --tau="$tau" --weight-tau="$weight_tau"

  judge loop $((x + 1)) "${objective[@]}"
done
close_loop loop
