#!/usr/bin/env bash
# Usage: steps/hold_out.sh [options] DATA LANG ALI-DIR OUT-DIR
#
# Holds out some of DATA's speakers as a judge, for the --pilot option of the training steps.
#
# Speakers that a model was trained on cannot judge it: any change moves it away from them. So the
# mixtures are grown again from single Gaussians on the other speakers, with the same tree. Training
# is tried on that model, and what helped is then repeated on the real one.
#
# If that leaves too few to judge by, the speakers take turns: OUT-DIR/fold2 and so on are further
# pilots. OUT-DIR/dev, with all who judge, serves as --tuned-on for the ML model.
#
# Example:
#   steps/hold_out.sh --share 0.2 data/train data/lang exp/tri_ali exp/tri_held_out
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"
# shellcheck source=lib/ml.sh
. "$steps/lib/ml.sh"
# shellcheck source=lib/judges.sh
. "$steps/lib/judges.sh"

share=0.2           # <SHARE> the fraction of the speakers to hold out
seed=0              # <WHOLE> chooses them
speakers=""         # <FILE> a file that lists them instead
folds=""            # <COUNT> rotate the speakers in this many folds; by default only if they are few
fold=""             # <COUNT> make only this fold, in OUT-DIR
max_words=3000      # <WHOLE> the most held-out words, of all folds together; 0 for no limit
max_fit_words=30000 # <WHOLE> the most words that a pilot trains on; 0 for no limit
num_iters=14        # <COUNT> iterations of ML training without them
graph=""            # <DIR> the graph directory; by default one is made from LANG/G.fst
lattice_beam=""     # <SIZE> of their lattices; by default what gives a useful depth
nj=""               # <COUNT> parallel jobs; by default one for a small corpus, which is quicker
parse_arguments 4 "$@"
data=${args[0]} lang=${args[1]} alidir=${args[2]} dir=${args[3]}

if [[ -z $nj ]] && [[ -f $data/utt2spk ]] && is_large "$data"; then nj=2; fi
nj=${nj:-1}
require_files "$data"/{feats.scp,text,utt2spk} "$alidir"/{final.mdl,tree,ali.1.gz}
require_grammar "$lang" "$graph"
require_apart "$dir" "$alidir"
[[ -n $speakers ]] || { expect --share PART "$share" && expect --share POSITIVE "$share"; }
transforms=$(transforms_in "$alidir")
claim_for_ml "$dir" dev

inherit "$alidir" "$dir" final.fmpe
chosen=(--share="$share" --seed="$seed" --speakers="$speakers" ${folds:+"--folds=$folds"}
  --max-words="$max_words" --max-fit-words="$max_fit_words")
data-hold-out "${chosen[@]}" ${fold:+"--fold=$fold"} "$data" "$dir"

# The same number of frames for each Gaussian as in the real model, and so the same overfitting.
gaussians=$(ark-info --field=gaussians "$alidir/final.mdl")
gaussians=$((gaussians * $(wc -l <"$dir/data_fit/utt2spk") / $(grep -c '[^[:space:]]' "$data/utt2spk")))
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

# The transforms in ALI-DIR came from transcripts, and from a model that knew the speakers.
if [[ -n $transforms && -f $dir/final.fmpe ]]; then
  log "WARNING: a pilot with an fMPE transform cannot adapt to new speakers, so they keep their transforms"
elif [[ -n $transforms ]]; then
  step make_alimdl.sh --nj "$nj" "$dir/data_fit" "$alidir" "$dir"
  transforms=""
fi
step prepare_dev.sh --nj "$nj" --graph "$graph" --transform-dir "$transforms" --lattice-beam "$lattice_beam" \
  "$dir/data_dev" "$lang" "$dir" "$dir/dev_start"

count=$(count_folds "$dir") decodings=("$dir"/{data_dev,dev_start})
if ((count == 1)); then
  ln -sfn dev_start "$dir/dev"
  exit 0
fi
for name in "${option_names[@]}"; do chosen+=("--$name=${!name}"); done
for ((n = 2; n <= count; n++)); do
  step hold_out.sh "${chosen[@]}" --fold "$n" --graph "${graph:-$dir/dev_start/graph}" \
    "$data" "$lang" "$alidir" "$dir/fold$n"
  decodings+=("$dir/fold$n"/{data_dev,dev_start})
done
score_together "$lang" "$dir/dev" "${decodings[@]}" >&2
