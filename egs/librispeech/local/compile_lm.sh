#!/usr/bin/env bash
# Usage: local/compile_lm.sh [options] ARPA OUT-DIR
#
# Writes OUT-DIR/lm.bin once, for all the systems to rescore with.
# shellcheck source=../path.sh
. "$(dirname "$0")/../path.sh"
# shellcheck source=../../../steps/lib/common.sh
. "$root/steps/lib/common.sh"

parse_arguments 2 "$@"
claim "${args[1]}"
run "${args[1]}/log/compile.log" compile-lm "${args[0]}" "${args[1]}/lm.bin"
