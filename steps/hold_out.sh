#!/usr/bin/env bash
# Usage: steps/hold_out.sh [options] DATA LANG ALI-DIR OUT-DIR
#
# Holds out some of DATA's speakers as a judge, for the --pilot option of the training steps.
#
# Speakers that a model was trained on cannot judge it: any change moves it away from them. So the
# mixtures are grown again from single Gaussians on the other speakers, with the same tree. Training
# is tried on that model, and what helped is then repeated on the real one.
#
# OUT-DIR/dev_start also serves as --tuned-on for the ML model.
#
# Example:
#   steps/hold_out.sh --share 0.2 data/train data/lang exp/tri_ali exp/tri_held_out
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"
# shellcheck source=lib/ml.sh
. "$steps/lib/ml.sh"

share=0.2    # <SHARE> the share of the speakers to hold out
seed=0       # <WHOLE> chooses them
speakers=""  # <FILE> a file that lists them instead
num_iters=14 # <COUNT> iterations of ML training without them
graph=""     # <DIR> the graph directory; by default one is made from LANG/G.fst
nj=2         # <COUNT> parallel jobs; one job runs all iterations in one process
parse_arguments 4 "$@"
data=${args[0]} lang=${args[1]} alidir=${args[2]} dir=${args[3]}

require_files "$data"/{feats.scp,text,utt2spk} "$alidir"/{final.mdl,tree,ali.1.gz}
require_grammar "$lang" "$graph"
require_apart "$dir" "$alidir"
[[ -n $speakers ]] || { expect --share PART "$share" && expect --share POSITIVE "$share"; }
transforms=$(transforms_in "$alidir")
claim_for_ml "$dir"

inherit "$alidir" "$dir" final.fmpe
chosen=(--share="$share" --seed="$seed")
if [[ -n $speakers ]]; then chosen=(--speakers="$speakers"); fi
data-subset "${chosen[@]}" --rest="$dir/data_fit" "$data" "$dir/data_dev"

# The same number of frames for each Gaussian as in the real model, and so the same overfitting.
gaussians=$(ark-info --field=gaussians "$alidir/final.mdl")
kept=$(wc -l <"$dir/data_fit/utt2spk") held=$(wc -l <"$dir/data_dev/utt2spk")
gaussians=$((gaussians * kept / (kept + held)))
growing=$(((num_iters * 2 + 2) / 3)) passes=fixed:0
for ((x = 1; x < num_iters; x++)); do
  if ((x > growing && x % 2)); then passes+=,$method; else passes+=,fixed; fi
  passes+=:$((x > growing ? 0 : gaussians * x / growing))
done
reading=(--transform-dir="$transforms")
if [[ -f $dir/final.fmpe ]]; then reading+=(--fmpe="$dir/final.fmpe"); fi
if ((nj == 1)); then # the process that trains also merges
  copy_file "$alidir/final.mdl" "$dir/0.mdl"
  reading+=(--merge-first)
else
  merge-gaussians "$alidir/final.mdl" "$dir/0.mdl"
fi
train_ml "$passes" "$nj" "$dir/data_fit" "$lang" "$alidir" "$dir" "${reading[@]}"

step prepare_dev.sh --nj "$nj" --graph "$graph" --transform-dir "$transforms" \
  "$dir/data_dev" "$lang" "$dir" "$dir/dev_start"
