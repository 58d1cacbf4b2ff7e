#!/usr/bin/env bash
# Usage: steps/train_deltas.sh [options] LEAVES GAUSSIANS DATA LANG ALI-DIR OUT-DIR
#
# Trains cross-word triphones, tied by a decision tree, on features with CMVN and deltas.
#
# Example:
#   steps/train_deltas.sh 2000 10000 data/train data/lang exp/mono_ali exp/tri
# shellcheck disable=SC2034 # the feature options are used by name
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"
# shellcheck source=lib/ml.sh
. "$steps/lib/ml.sh"

num_iters=20       # <COUNT> iterations
context_width=3    # <COUNT> phones in the tree's window
central_position=1 # <WHOLE> the place in it of the phone itself
min_gain=300       # <SIZE> the least log-likelihood that a split of the tree must gain
cmvn_opts=""       # by default those of ALI-DIR
delta_opts=""      # by default those of ALI-DIR
nj=1               # <COUNT> parallel jobs; one job runs all iterations in one process
parse_arguments 6 "$@"
leaves=${args[0]} gaussians=${args[1]} data=${args[2]} lang=${args[3]} alidir=${args[4]} dir=${args[5]}

check_triphones "$leaves" "$gaussians" "$data" "$lang" "$alidir" "$dir"
check_feature_options cmvn_opts delta_opts
for file in final.mat trans.1 final.fmpe; do
  if [[ -f $alidir/$file ]]; then log "WARNING: $alidir/$file is not used: these triphones see plain deltas"; fi
done
claim_for_ml "$dir"

copy_file "$lang/phones.txt" "$dir/phones.txt"
note_front_end "$data" "$dir"
save_feature_options "$alidir" "$dir" cmvn_opts delta_opts
if ((stage < 0)); then
  run "$dir/log/tree.log" make-tree --max-leaves="$leaves" --min-gain="$min_gain" \
    --context-width="$context_width" --central-position="$central_position" --feature-dir="$dir" \
    --utterances="$data/utt2spk" "$alidir/final.mdl" "$lang" "$data" "$alidir" "$dir/tree" "$dir/0.mdl"
fi

train_ml "$(plan_iterations "$num_iters" "$gaussians" 0 1)" "$nj" "$data" "$lang" "" "$dir"
log "wrote $dir/final.mdl"
