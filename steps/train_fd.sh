#!/usr/bin/env bash
# Usage: steps/train_fd.sh [options] DATA LANG ALI-DIR OUT-DIR
#
# Frame-discriminative MMI training by extended Baum-Welch. It needs no lattices, and uses LANG only
# to decode held-out speakers.
#
# Example:
#   steps/train_fd.sh --hold-out 0.2 data/train data/lang exp/tri_ali exp/tri_fd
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

hand_over train_ebw.sh --criterion fd -- "$data" "$lang" "$alidir" none "$dir"
