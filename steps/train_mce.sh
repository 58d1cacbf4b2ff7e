#!/usr/bin/env bash
# Usage: steps/train_mce.sh [options] DATA LANG ALI-DIR DENLAT-DIR OUT-DIR
#
# Minimum classification error training by extended Baum-Welch.
#
# Example:
#   steps/train_mce.sh --hold-out 0.2 data/train data/lang exp/tri_ali exp/tri_denlats exp/tri_mce
# shellcheck disable=SC2034 # hand_over passes the options on
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"
# shellcheck source=lib/loop.sh
. "$steps/lib/loop.sh"
# shellcheck source=lib/ebw.sh
. "$steps/lib/ebw.sh"
# shellcheck source=lib/criteria.sh
. "$steps/lib/criteria.sh"

num_iters=4  # <WHOLE> iterations
slope=0.5    # <POSITIVE> the slope of the sigmoid
nbest=0      # <WHOLE> use N-best lists of this length from the lattices; 0 for the whole lattices
tau=10       # <SIZE> I-smoothing to the previous model; occupancies are at most slope / 4
weight_tau=1 # <SIZE> smoothing of the mixture weights
parse_arguments 5 "$@"

hand_over train_ebw.sh --criterion mce --criterion-opts "--slope=$slope --nbest=$nbest $criterion_opts" -- "${args[@]}"
