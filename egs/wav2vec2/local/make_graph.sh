#!/usr/bin/env bash
# Usage: local/make_graph.sh [options] MODEL-DIR OUT-DIR
#
# Makes a model's graph. With no LM, its best path is the likeliest token of each frame.
# shellcheck source=../path.sh
. "$(dirname "$0")/../path.sh"
# shellcheck source=../../../steps/lib/common.sh
. "$root/steps/lib/common.sh"

lm=""         # <FILE> an ARPA model
graph_opts="" # for ctc-graph
parse_arguments 2 "$@"
declare -a options
tool_options options ctc-graph --graph-opts "$graph_opts"
claim "${args[1]}" ctc.json
ctc-graph "${options[@]}" "${args[0]}" "$lm" "${args[1]}"
