# shellcheck shell=bash
# The options of the steps that score lattices over a range of settings.
# shellcheck disable=SC2034,SC2154 # the steps use and set these
option_files+=("${BASH_SOURCE[0]}")
# shellcheck source=rules.sh
. "$steps/lib/rules.sh"

lm_weight=""     # <WEIGHTS> the LM weights to score at: one, a list or a range; by default 5:25
word_penalty=""  # <NUMBERS> the word penalties: one or a list; by default 0,0.5,1
decode_mbr=false # score the words with the fewest expected errors, not the best path

# score DATA LANG-OR-GRAPH DECODE-DIR
score() {
  rule_options
  step score.sh "${rules[@]}" --tuned-on "$tuned_on" --lm-weight "$lm_weight" --word-penalty "$word_penalty" \
    --decode-mbr "$decode_mbr" "$@"
}
