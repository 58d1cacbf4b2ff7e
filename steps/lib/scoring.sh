# shellcheck shell=bash
# The options of the steps that score lattices over a range of settings.
# shellcheck disable=SC2034,SC2154 # the steps use and set these
option_files+=("${BASH_SOURCE[0]}")

lm_weight=""    # <WEIGHTS> the LM weights to score at: one, a list or a range; by default 5:25
word_penalty="" # <NUMBERS> the word penalties: one or a list; by default 0,0.5,1

# score DATA LANG-OR-GRAPH DECODE-DIR
score() { step score.sh --tuned-on "$tuned_on" --lm-weight "$lm_weight" --word-penalty "$word_penalty" "$@"; }
