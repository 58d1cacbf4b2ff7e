#!/usr/bin/env bash
# Usage: steps/train_mmi.sh [options] DATA LANG ALI-DIR DENLAT-DIR OUT-DIR
#
# MMI or boosted MMI training of the model in ALI-DIR, by extended Baum-Welch.
#
# Example:
#   steps/train_mmi.sh --boost 0.1 data/train data/lang exp/tri_ali exp/tri_denlats exp/tri_bmmi
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"

num_iters=4          # iterations
boost=0              # boosting factor; 0.1 is usual
acwt=0.1             # acoustic scale
cancel=true          # cancel what numerator and denominator share on a frame
drop_frames=false    # ignore frames whose reference is not in the lattice
tau=400              # I-smoothing to the previous model
ml_tau=0             # I-smoothing to the ML estimate
weight_tau=10        # smoothing of the mixture weights
E=2                  # D is at least E times the denominator count
E_schedule=fixed     # fixed, or sqrt for E * sqrt(iteration)
max_skipped=0.1      # fail if more than this share of the utterances is skipped
nj=""                # parallel jobs; by default, one for each lattice archive
stage=0              # the first iteration to run
parse_arguments 5 "$@"
data=${args[0]} lang=${args[1]} alidir=${args[2]} denlats=${args[3]} dir=${args[4]}

require_files "$data/feats.scp" "$lang/phones/silence.csl" "$alidir/final.mdl" "$denlats/lat.1.gz"
check_phones "$lang" "$alidir"
check_phones "$lang" "$denlats"
nj=${nj:-$(count_archives "$denlats")}
inherit "$alidir" "$dir"
transforms_from "$alidir"
rm -f "$dir/final.mdl"
cat "$alidir/final.mdl" >"$dir/0.mdl"
text=()
if [[ -f $data/text ]]; then text=(--text="$data/text"); fi

for ((x = stage; x < num_iters; x++)); do
  ml_out=() ml_in=()
  if [[ $ml_tau != 0 ]]; then
    ml_out=(--ml-stats="$dir/ml.$x.JOB.acc") ml_in=(--ml-stats="$dir/ml.$x.%.acc")
  fi
  run JOB=1:"$nj" "$dir/log/acc.$x.JOB.log" \
    acc-stats-mmi --job=JOB/"$nj" --acoustic-scale="$acwt" --boost="$boost" --cancel="$cancel" \
    --drop-frames="$drop_frames" --lang="$lang" "${text[@]}" "${transforms[@]}" "${ml_out[@]}" \
    --utterances="$data/utt2spk" --summary="$dir/log/acc.$x.JOB.json" \
    "$dir/$x.mdl" "$data" "$denlats" "$alidir" "$dir/num.$x.JOB.acc" "$dir/den.$x.JOB.acc"
  check-jobs --num-jobs="$nj" --utterances="$data/utt2spk" --missing="no lattice" \
    --max-skipped="$max_skipped" --summary="$dir/log/acc.$x.json" "$dir/log/acc.$x.%.json"
  run "$dir/log/update.$x.log" \
    ebw-update --num-jobs="$nj" --E="$E" --E-schedule="$E_schedule" --iteration=$((x + 1)) \
    --tau="$tau" --ml-tau="$ml_tau" "${ml_in[@]}" --weight-tau="$weight_tau" \
    "$dir/$x.mdl" "$dir/num.$x.%.acc" "$dir/den.$x.%.acc" "$dir/$((x + 1)).mdl"
  rm -f "$dir"/{num,den,ml}."$x".*.acc
done

ln -s "$num_iters.mdl" "$dir/final.mdl"
log "wrote $dir/final.mdl"
