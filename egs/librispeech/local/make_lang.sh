#!/usr/bin/env bash
# Usage: local/make_lang.sh [options] LEXICON LANG-DIR
#
# A lang directory from a lexicon or a dict directory. Unknown words are spoken noise, SPN.
# shellcheck source=../path.sh
. "$(dirname "$0")/../path.sh"
# shellcheck source=../../../steps/lib/common.sh
. "$root/steps/lib/common.sh"

lm="" # <FILE> an ARPA model, for G.fst
parse_arguments 2 "$@"
lexicon=${args[0]} dir=${args[1]}
claim "$dir"

run "$dir/log/lang.log" make-lang --silence-phones=SIL,SPN --oov-phone=SPN "$lexicon" "$dir"
if [[ -n $lm ]]; then run "$dir/log/grammar.log" make-grammar --arpa="$lm" "$dir"; fi
