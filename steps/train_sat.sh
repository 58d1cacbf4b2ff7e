#!/usr/bin/env bash
# Usage: steps/train_sat.sh [options] LEAVES GAUSSIANS DATA LANG ALI-DIR OUT-DIR
#
# Speaker-adaptive training: triphones on ALI-DIR's features, after each speaker's fMLLR transform.
# It starts from ALI-DIR's transforms, if there are any. Use the result with decode_fmllr.sh and
# align_fmllr.sh, whose first pass is made by OUT-DIR/final.alimdl.
#
# Example:
#   steps/train_sat.sh 2500 15000 data/train data/lang exp/lda_ali exp/sat
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"
# shellcheck source=lib/ml.sh
. "$steps/lib/ml.sh"
# shellcheck source=lib/fmllr.sh
. "$steps/lib/fmllr.sh"
# shellcheck disable=SC2034 # other defaults for ml.sh
beam=10 power=0.2

num_iters=24       # <COUNT> iterations
fmllr_iters=usual  # estimate the transforms again before these; usually "2 4 6 12"
context_width=3    # <COUNT> phones in the tree's window
central_position=1 # <WHOLE> the place in it of the phone itself
min_gain=300       # <SIZE> the least log-likelihood that a split of the tree must gain
nj=1               # <COUNT> parallel jobs; one job runs many iterations in one process
parse_arguments 6 "$@"
leaves=${args[0]} gaussians=${args[1]} data=${args[2]} lang=${args[3]} alidir=${args[4]} dir=${args[5]}

check_triphones "$leaves" "$gaussians" "$data" "$lang" "$alidir" "$dir"
expect_iterations fmllr_iters
[[ ! -f $alidir/final.fmpe ]] || die "$alidir/final.fmpe: fMLLR comes before fMMI, so align with the ML system"
mapfile -t parts < <(cut_plan "$(plan_iterations "$num_iters" "$gaussians" 0 0 6)" "${fmllr_iters/usual/2 4 6 12}")
stage=-1 # a run resumes by itself
claim_for_ml "$dir" passes final.{alimdl,adaptmdl}

# new_pass DIR: each pass has transforms of its own, and so a directory.
new_pass() {
  mkdir -p "$1/log"
  for file in cmvn_opts delta_opts splice_opts final.mat; do mirror "$alidir/$file" "$1/$file"; done
}

pass=$dir/passes/0 aligned=$dir/passes/tree
new_pass "$pass"
if [[ -f $alidir/trans.1 ]]; then
  deal-transforms --num-jobs="$nj" "$data" "$alidir" "ark:$pass/trans.%"
else
  estimate_fmllr "$nj" "$data" "$lang" "$alidir/final.mdl" "$pass" --alignments="$alidir"
fi
grow_tree "$leaves" "$data" "$lang" "$alidir" "$pass" "$aligned" "$dir/tree"

for n in "${!parts[@]}"; do
  if ((n > 0)); then
    before=$pass pass=$dir/passes/$n
    new_pass "$pass"
    estimate_fmllr "$nj" "$data" "$lang" "$before/final.mdl" "$pass" --alignments="$aligned" --transform-dir="$before"
    copy_file "$before/final.mdl" "$pass/0.mdl"
  fi
  copy_file "$dir/tree" "$pass/tree"
  train_ml "${parts[n]}" "$nj" "$data" "$lang" "$aligned" "$pass"
  if [[ ${parts[n]} == *viterbi* ]]; then aligned=$pass; fi
done

for file in cmvn_opts delta_opts splice_opts final.mat full.mat; do mirror "$alidir/$file" "$dir/$file"; done
copy_file "$lang/phones.txt" "$dir/phones.txt"
note_front_end "$data" "$dir"
rm -f "$dir"/trans.*
: >"$dir/adapted"
adopt_pass "$pass" "$aligned" "$dir"
deal-transforms --num-jobs="$(count_archives "$aligned")" "$data" "$pass" "ark:$dir/trans.%"
step make_alimdl.sh --nj "$nj" "$data" "$dir" "$dir"
tidy_passes "$dir"
log "wrote $dir/final.mdl and final.alimdl"
