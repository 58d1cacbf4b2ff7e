#!/usr/bin/env bash
# Usage: steps/rescore.sh [options] DATA LANG OLD-DECODE-DIR DECODE-DIR
#
# Rescores the test lattices of an earlier system with the model above DECODE-DIR, and scores them.
# The two models must have one tree. This is much cheaper than decoding, and finds most of the gain.
#
# Example:
#   steps/rescore.sh data/test data/lang exp/tri/decode exp/tri_bmmi/rescore
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"

model=""         # <FILE> the model; by default final.mdl above DECODE-DIR
transform_dir="" # <DIR> where the test speakers' fMLLR is; by default OLD-DECODE-DIR
lm_weight=10     # <WEIGHTS> the LM weight to score at
word_penalty=0   # <NUMBERS> the cost of a word
tuned_on=""      # <DIR|FILE> take those two from this scored directory of held-out speakers
max_skipped=0.1  # <SHARE> fail if more than this fraction of the utterances is skipped
nj=""            # <COUNT> parallel jobs; by default, one for each lattice archive
stage=0          # <INTEGER> 1 only scores
parse_arguments 4 "$@"
data=${args[0]} lang=${args[1]} old=${args[2]} dir=${args[3]}

model=${model:-$(dirname "$dir")/final.mdl}
require_files "$data/feats.scp" "$lang/words.txt" "$old/lat.1.gz" "$model"
require_apart "$dir" "$old"
require_tuning "$tuned_on"
nj=${nj:-$(count_archives "$old")}
claim "$dir" score.json

if ((stage <= 0)); then
  rm -f "$dir/num_jobs"
  carry_words "$old" "$dir"
  run JOB=1:"$nj" "$dir/log/rescore.JOB.log" \
    rescore-lattice --job=JOB/"$nj" --transform-dir="$(transforms_in "${transform_dir:-$old}")" \
    --utterances="$data/utt2spk" --summary="$dir/log/rescore.JOB.json" "$model" "$old" "$data" "ark:$dir/lat.JOB.gz"
  check-jobs --num-jobs="$nj" --utterances="$data/utt2spk" --missing="no lattice" \
    --max-skipped="$max_skipped" --summary="$dir/summary.json" "$dir/log/rescore.%.json"
  save "$dir/num_jobs" echo "$nj"
fi

step score.sh --lm-weight "$lm_weight" --word-penalty "$word_penalty" --tuned-on "$tuned_on" "$data" "$lang" "$dir"
