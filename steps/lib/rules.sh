# shellcheck shell=bash
# The options that say what counts as an error.
option_files+=("${BASH_SOURCE[0]}")

unit=word               # <word|character|mixed> what an error rate counts
fold_case=false         # score without regard to case
normalise=none          # <none|NFC|NFD|NFKC|NFKD> score in this Unicode form
strip_punctuation=false # score without the punctuation around words
word_map=""             # <FILE> rewrite words before scoring, by lines of WORD... => NEW...

# rule_options: puts them in the array `rules`, for score.sh or score-lattices.
rule_options() {
  # shellcheck disable=SC2034 # for the caller
  rules=(--unit="$unit" --fold-case="$fold_case" --normalise="$normalise"
    --strip-punctuation="$strip_punctuation" --word-map="$word_map")
}
