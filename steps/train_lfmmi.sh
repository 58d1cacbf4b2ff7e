#!/usr/bin/env bash
# Usage: steps/train_lfmmi.sh [options] DATA LANG ALI-DIR OUT-DIR
#
# Lattice-free MMI training by extended Baum-Welch, with exact forward-backward over a small graph.
# For more than a few hundred words, use a phone n-gram: --den-lm phone-2.
#
# Example:
#   steps/train_lfmmi.sh --boost 0.1 --hold-out 0.2 data/train data/lang exp/tri_ali exp/tri_lfmmi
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

use_criterion lfmmi
accumulator=acc-stats-lfmmi
train
