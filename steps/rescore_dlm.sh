#!/usr/bin/env bash
# Usage: steps/rescore_dlm.sh [options] DATA LANG OLD-DECODE-DIR DECODE-DIR
#
# Adds the discriminative language model above DECODE-DIR to lattices, and scores them if DATA has
# transcripts. The model has its own LM weight and word penalty, so there is nothing left to tune,
# unless it was trained without transcripts.
#
# Example:
#   steps/rescore_dlm.sh data/test data/lang exp/tri/decode exp/tri_dlm/decode
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"

model=""         # <FILE> the model; by default dlm.json above DECODE-DIR
tune=false       # score over LM weights and word penalties, as decode.sh does
tuned_on=""      # <DIR|FILE> or take those from this scored directory of held-out speakers
decode_mbr=false # score the words with the fewest expected errors, not the best path
max_skipped=0.1  # <SHARE> fail if more than this fraction of the utterances is skipped
nj=""            # <COUNT> parallel jobs; by default, one for each lattice archive
stage=0          # <INTEGER> 1 only scores
parse_arguments 4 "$@"
data=${args[0]} lang=${args[1]} old=${args[2]} dir=${args[3]}

model=${model:-$(dirname "$dir")/dlm.json}
require_files "$data/utt2spk" "$lang/words.txt" "$old/lat.1.gz" "$model"
require_apart "$dir" "$old"
require_tuning "$tuned_on"
nj=${nj:-$(count_archives "$old")}
# The new graph costs are scaled to suit this LM weight, whatever the model's acoustic scale.
lm_weight=10
claim "$dir" score.json

if ((stage <= 0)); then
  rm -f "$dir/num_jobs"
  carry_words "$old" "$dir"
  words=$(first_of {"$dir","$lang"}/words.txt)
  run JOB=1:"$nj" "$dir/log/rescore.JOB.log" \
    dlm-rescore --job=JOB/"$nj" --lm-weight="$lm_weight" --utterances="$data/utt2spk" \
    --summary="$dir/log/rescore.JOB.json" "$model" "$words" "$old" "ark:$dir/lat.JOB.gz"
  check-jobs --num-jobs="$nj" --utterances="$data/utt2spk" --missing="no lattice" \
    --max-skipped="$max_skipped" --summary="$dir/summary.json" "$dir/log/rescore.%.json"
  save "$dir/num_jobs" echo "$nj"
fi

if [[ -f $data/text ]] && { $tune || [[ -n $tuned_on ]]; }; then
  step score.sh --decode-mbr "$decode_mbr" --tuned-on "$tuned_on" "$data" "$lang" "$dir"
elif [[ -f $data/text ]]; then
  step score.sh --decode-mbr "$decode_mbr" --lm-weight "$lm_weight" --word-penalty 0 "$data" "$lang" "$dir"
fi
