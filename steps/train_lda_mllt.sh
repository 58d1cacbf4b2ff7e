#!/usr/bin/env bash
# Usage: steps/train_lda_mllt.sh [options] LEAVES GAUSSIANS DATA LANG ALI-DIR OUT-DIR
#
# Trains triphones on spliced frames, projected by LDA and then rotated by MLLT so that diagonal
# Gaussians fit them. The product of the two is OUT-DIR/final.mat.
#
# Example:
#   steps/train_lda_mllt.sh --splice-opts "--left-context=3 --right-context=3" 2500 15000 \
#     data/train data/lang exp/tri_ali exp/lda
# shellcheck disable=SC2034 # the feature options are used by name
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"
# shellcheck source=lib/ml.sh
. "$steps/lib/ml.sh"
beam=10

num_iters=24       # <COUNT> iterations
mllt_iters=usual   # estimate an MLLT before these; usually "2 4 6 12"
dim=40             # <COUNT> the dimension after LDA
context_width=3    # <COUNT> phones in the tree's window
central_position=1 # <WHOLE> the place in it of the phone itself
min_gain=300       # <SIZE> the least log-likelihood that a split of the tree must gain
cmvn_opts=""       # by default those of ALI-DIR
splice_opts=""     # by default those of ALI-DIR, or else four frames on each side
nj=1               # <COUNT> parallel jobs; one job runs many iterations in one process
parse_arguments 6 "$@"
leaves=${args[0]} gaussians=${args[1]} data=${args[2]} lang=${args[3]} alidir=${args[4]} dir=${args[5]}

check_triphones "$leaves" "$gaussians" "$data" "$lang" "$alidir" "$dir"
check_feature_options cmvn_opts splice_opts
expect_iterations mllt_iters
mapfile -t parts < <(cut_plan "$(plan_iterations "$num_iters" "$gaussians" 0 0 6)" "${mllt_iters/usual/2 4 6 12}")
stage=-1 # a run resumes by itself
claim_for_ml "$dir" passes

copy_file "$lang/phones.txt" "$dir/phones.txt"
note_front_end "$data" "$dir"
save_feature_options "$alidir" "$dir" cmvn_opts splice_opts

# new_pass DIR: each pass has a projection of its own, and so a directory.
new_pass() {
  mkdir -p "$1/log"
  for file in cmvn_opts splice_opts; do copy_file "$dir/$file" "$1/$file"; done
}

pass=$dir/passes/0 aligned=$dir/passes/tree
new_pass "$pass"
run "$dir/log/lda.log" make-lda --dim="$dim" --lang="$lang" --feature-dir="$pass" --utterances="$data/utt2spk" \
  "$alidir/final.mdl" "$data" "$alidir" "$pass/final.mat"
grow_tree "$leaves" "$data" "$lang" "$alidir" "$pass" "$aligned" "$dir/tree"

for n in "${!parts[@]}"; do
  if ((n > 0)); then
    before=$pass pass=$dir/passes/$n
    new_pass "$pass"
    run "$pass/log/mllt.log" make-mllt --lang="$lang" --utterances="$data/utt2spk" \
      "$before/final.mdl" "$before/final.mat" "$data" "$aligned" "$pass/0.mdl" "$pass/final.mat"
  fi
  copy_file "$dir/tree" "$pass/tree"
  train_ml "${parts[n]}" "$nj" "$data" "$lang" "$aligned" "$pass"
  if [[ ${parts[n]} == *viterbi* ]]; then aligned=$pass; fi
done

copy_file "$pass/final.mat" "$dir/final.mat"
adopt_pass "$pass" "$aligned" "$dir"
tidy_passes "$dir"
log "wrote $dir/final.mdl"
