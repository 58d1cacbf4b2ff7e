#!/usr/bin/env bash
# Usage: steps/decode_combine.sh [options] DATA LANG-OR-GRAPH DECODE-DIR1 DECODE-DIR2... OUT-DIR
#
# Combines the lattices of two or more systems, each at the LM weight that it was scored at. If DATA
# has transcripts, it scores the words of least risk. The arguments are also those of Kaldi's
# local/score_combine.sh, whose method this is.
#
# Example:
#   steps/decode_combine.sh data/test data/lang exp/tri_bmmi/decode exp/nnet/decode exp/both/decode
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"
# shellcheck source=lib/rules.sh
. "$steps/lib/rules.sh"

lat_weights=""     # each system's weight, as in 0.6:0.4; by default they are equal
weight1=""         # <PART> of two systems, the weight of the first
lm_weights=""      # each system's LM weight, as in 17:12, in place of those from scoring
word_penalties=""  # each system's word penalty, likewise
tuned_on=""        # <DIR|FILE> the same combination on held-out speakers, which gives all of those
skip_scoring=false # only write the lattices
max_skipped=0.1    # <SHARE> fail if more than this fraction of the utterances is skipped
parse_arguments 5-100 "$@"
data=${args[0]} lang=${args[1]} dir=${args[-1]} systems=("${args[@]:2:${#args[@]}-3}")

if [[ -n $weight1 ]]; then
  [[ -z $lat_weights && ${#systems[@]} == 2 ]] || die "--weight1 is for two systems, without --lat-weights"
  lat_weights=$weight1:$(LC_ALL=C awk -v share="$weight1" 'BEGIN { print 1 - share }')
fi
settings=(--lat-weights="$lat_weights" --lm-weights="$lm_weights" --word-penalties="$word_penalties")
check-options combine-lattices "${settings[@]}"
for values in "$lat_weights" "$lm_weights" "$word_penalties"; do
  marks=${values//[^,:]/}
  ((${#marks} == 0 || ${#marks} + 1 == ${#systems[@]})) || die "$values: expected a value for each of ${#systems[@]} systems"
done
require_files "$data/utt2spk" "$lang/words.txt" "${systems[@]/%//lat.1.gz}"
require_apart "$dir" "${systems[@]}"
require_tuning "$tuned_on"
claim "$dir" score.json

rm -f "$dir/num_jobs"
run "$dir/log/combine.log" \
  combine-lattices "${settings[@]}" --tuned-on="$tuned_on" --lang="$lang" --utterances="$data/utt2spk" \
  --words-out="$dir/words.txt" --settings-out="$dir/combination.json" --summary="$dir/log/combine.1.json" \
  "${systems[@]}" "ark:$dir/lat.1.gz"
grep -h WARNING "$dir/log/combine.log" >&2 || true
check-jobs --num-jobs=1 --utterances="$data/utt2spk" --missing="no lattice" \
  --max-skipped="$max_skipped" --summary="$dir/summary.json" "$dir/log/combine.%.json"
save "$dir/num_jobs" echo 1

if ! $skip_scoring && [[ -f $data/text ]]; then
  rule_options
  step score.sh "${rules[@]}" --lm-weight 1 --word-penalty 0 --tuned-on "$tuned_on" "$data" "$lang" "$dir"
fi
