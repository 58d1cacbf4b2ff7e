#!/usr/bin/env bash
# Usage: steps/train_mce.sh [options] DATA LANG ALI-DIR DENLAT-DIR OUT-DIR
#
# Minimum classification error training by extended Baum-Welch.
#
# Example:
#   steps/train_mce.sh --hold-out 0.2 data/train data/lang exp/tri_ali exp/tri_denlats exp/tri_mce
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"
# shellcheck source=lib/ebw.sh
. "$steps/lib/ebw.sh"
# shellcheck source=lib/criteria.sh
. "$steps/lib/criteria.sh"

num_iters=4  # iterations
slope=0.5    # the slope of the sigmoid
nbest=0      # use N-best lists of this length from the lattices; 0 for the whole lattices
tau=10       # I-smoothing to the previous model; occupancies are at most slope / 4
ml_tau=0     # I-smoothing to the ML estimate
weight_tau=1 # smoothing of the mixture weights
parse_arguments 5 "$@"
data=${args[0]} lang=${args[1]} alidir=${args[2]} denlats=${args[3]} dir=${args[4]}

use_criterion mce --slope="$slope" --nbest="$nbest"
use_ebw_for mce
train
