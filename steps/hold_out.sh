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

share=0.2    # the share of the speakers to hold out
seed=0       # chooses them
speakers=""  # a file that lists them instead
num_iters=14 # iterations of ML training without them
graph=""     # the graph directory; by default one is made from LANG/G.fst
nj=2         # parallel jobs
parse_arguments 4 "$@"
data=${args[0]} lang=${args[1]} alidir=${args[2]} dir=${args[3]}

require_files "$data"/{feats.scp,text,utt2spk} "$alidir"/{final.mdl,tree,ali.1.gz}
require_grammar "$lang" "$graph"
inherit "$alidir" "$dir"
transforms_from "$alidir"
chosen=(--share="$share" --seed="$seed")
if [[ -n $speakers ]]; then chosen=(--speakers="$speakers"); fi
locally data-subset "${chosen[@]}" --rest="$dir/data_fit" "$data" "$dir/data_dev"

# The same number of frames for each Gaussian as in the real model, and so the same overfitting.
gaussians=$(ark-info --field=gaussians "$alidir/final.mdl")
kept=$(wc -l <"$dir/data_fit/utt2spk") held=$(wc -l <"$dir/data_dev/utt2spk")
gaussians=$((gaussians * kept / (kept + held)))
growing=$(((num_iters * 2 + 2) / 3)) plan=fixed
for ((x = 1; x < num_iters; x++)); do
  if ((x > growing && x % 2)); then plan+=,viterbi; else plan+=,fixed; fi
  if ((x <= growing)); then plan+=:$((gaussians * x / growing)); fi
done
run "$dir/log/train.log" train-gmm --merge-first --plan="$plan" --ali="$alidir" "${transforms[@]}" \
  --utterances="$dir/data_fit/utt2spk" "$alidir/final.mdl" "$lang" "$dir/data_fit" "$data/text" \
  "$dir/final.mdl"

locally "$steps/prepare_dev.sh" --cmd "$cmd" --nj "$nj" --graph "$graph" \
  --transform-dir "${transforms[*]:+$alidir}" "$dir/data_dev" "$lang" "$dir" "$dir/dev_start"
