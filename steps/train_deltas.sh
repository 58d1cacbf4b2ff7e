#!/usr/bin/env bash
# Usage: steps/train_deltas.sh [options] LEAVES GAUSSIANS DATA LANG ALI-DIR OUT-DIR
#
# Trains cross-word triphones, tied by a decision tree, on features with CMVN and deltas.
#
# Example:
#   steps/train_deltas.sh 2000 10000 data/train data/lang exp/mono_ali exp/tri
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"
# shellcheck source=lib/ml.sh
. "$steps/lib/ml.sh"

num_iters=20       # iterations
context_width=3    # phones in the tree's window
central_position=1 # the place in it of the phone itself
min_gain=300       # the least log-likelihood that a split of the tree must gain
cmvn_opts=""       # by default those of ALI-DIR
delta_opts=""      # by default those of ALI-DIR
parse_arguments 6 "$@"
leaves=${args[0]} gaussians=${args[1]} data=${args[2]} lang=${args[3]} alidir=${args[4]} dir=${args[5]}

require_files "$data"/{feats.scp,text,utt2spk} "$lang"/{L.fst,topo} "$alidir"/{final.mdl,ali.1.gz}
check_phones "$lang" "$alidir"
plan_iterations "$num_iters" "$gaussians" 0 1
[[ ! $alidir -ef $dir ]] || die "$dir: the output directory must not be an input"
claim "$dir"
mkdir -p "$dir/log"
rm -f "$dir/final.mdl"
cat "$lang/phones.txt" >"$dir/phones.txt"
# record FILE VALUE: the options given or, failing those, ALI-DIR's.
record() {
  if [[ -z $2 && -f $alidir/$1 ]]; then cat "$alidir/$1"; else printf '%s\n' "$2"; fi >"$dir/$1"
}
record cmvn_opts "$cmvn_opts"
record delta_opts "$delta_opts"

if ((stage < 0)); then
  run "$dir/log/tree.log" make-tree --max-leaves="$leaves" --min-gain="$min_gain" \
    --context-width="$context_width" --central-position="$central_position" --feature-dir="$dir" \
    --utterances="$data/utt2spk" "$alidir/final.mdl" "$lang" "$data" "$alidir" "$dir/tree" "$dir/0.mdl"
fi
train_ml "$data" "$lang" "$dir"
log "wrote $dir/final.mdl"
