#!/usr/bin/env bash
# Usage: steps/train_lfmmi.sh [options] DATA LANG ALI-DIR OUT-DIR
#
# Lattice-free MMI training by extended Baum-Welch, with exact forward-backward over a small graph.
# For more than a few hundred words, use a phone n-gram: --den-lm phone-2.
#
# Example:
#   steps/train_lfmmi.sh --boost 0.1 --hold-out 0.2 data/train data/lang exp/tri_ali exp/tri_lfmmi
# shellcheck disable=SC2034 # hand_over passes the options on
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"
# shellcheck source=lib/loop.sh
. "$steps/lib/loop.sh"
# shellcheck source=lib/ebw.sh
. "$steps/lib/ebw.sh"
# shellcheck source=lib/criteria.sh
. "$steps/lib/criteria.sh"

num_iters=4   # <WHOLE> iterations
tau=100       # <SIZE> I-smoothing to the previous model
weight_tau=10 # <SIZE> smoothing of the mixture weights
parse_arguments 4 "$@"
data=${args[0]} lang=${args[1]} alidir=${args[2]} dir=${args[3]}

hand_over train_ebw.sh --criterion lfmmi -- "$data" "$lang" "$alidir" none "$dir"
