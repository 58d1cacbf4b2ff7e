#!/usr/bin/env bash
# Usage: steps/train_fd.sh [options] DATA LANG ALI-DIR OUT-DIR
#
# Frame-discriminative MMI training by extended Baum-Welch. It needs no lattices, and uses LANG only
# to decode held-out speakers.
#
# Example:
#   steps/train_fd.sh --hold-out 0.2 data/train data/lang exp/tri_ali exp/tri_fd
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"
# shellcheck source=lib/ebw.sh
. "$steps/lib/ebw.sh"
# shellcheck source=lib/criteria.sh
. "$steps/lib/criteria.sh"

num_iters=4   # iterations
tau=100       # I-smoothing to the previous model
ml_tau=0      # I-smoothing to the ML estimate
weight_tau=10 # smoothing of the mixture weights
parse_arguments 4 "$@"
data=${args[0]} lang=${args[1]} alidir=${args[2]} dir=${args[3]}

use_criterion fd
accumulator=acc-stats-fd
train
