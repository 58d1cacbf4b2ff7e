#!/usr/bin/env bash
# Makes the decoding graph GRAPH-DIR/HCLG.fst.
#
# Usage: utils/mkgraph.sh [options] LANG MODEL-DIR GRAPH-DIR
#  e.g.: utils/mkgraph.sh data/lang exp/tri exp/tri/graph
#
# --remove-oov, with no value, leaves out the paths that have the OOV word.
# shellcheck source=../steps/lib/common.sh
. "$(dirname "$0")/../steps/lib/common.sh"

transition_scale=1.0 # <SIZE> scale of the costs of where to go on leaving a state
self_loop_scale=0.1  # <SIZE> scale of the costs of staying in or leaving a state

flags=() rest=()
for argument in "$@"; do
  case $argument in
    --remove-oov) flags+=("$argument") ;;
    --mono | --left-biphone | --quinphone) ;; # older recipes pass these; the tree tells
    *) rest+=("$argument") ;;
  esac
done
parse_arguments 3 "${rest[@]}"
inputs=("${args[@]}")
args+=("${flags[@]}") # so that a change in them is noticed
require_files "${inputs[1]}"/{final.mdl,tree}
claim "${inputs[2]}"

supervise make-graph --transition-scale="$transition_scale" --self-loop-scale="$self_loop_scale" \
  "${flags[@]}" -- "${inputs[@]}"
