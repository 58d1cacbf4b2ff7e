#!/usr/bin/env bash
# Usage: steps/score.sh [options] DATA LANG-OR-GRAPH DECODE-DIR
#
# Scores the lattices of DECODE-DIR, and writes score.json and hypotheses.txt there. Unless
# --tuned-on or --lm-weight says otherwise, the result is at the best weight for these very
# utterances, which flatters it.
#
# Example:
#   steps/score.sh --tuned-on exp/tri/decode_dev data/test data/lang exp/tri/decode
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"
# shellcheck source=lib/scoring.sh
. "$steps/lib/scoring.sh"

tuned_on="" # <DIR|FILE> a scored directory of held-out speakers, which gives LM weight and word penalty
parse_arguments 3 "$@"
data=${args[0]} lang=${args[1]} dir=${args[2]}

require_files "$data"/{text,utt2spk} "$lang/words.txt"
rule_options
score-lattices "${rules[@]}" ${lm_weight:+"--lm-weights=$lm_weight"} ${word_penalty:+"--word-penalties=$word_penalty"} \
  ${tuned_on:+"--tuned-on=$tuned_on"} --decode-mbr="$decode_mbr" --utt2spk="$data/utt2spk" \
  "$lang/words.txt" "$data/text" "$dir" "$dir"
