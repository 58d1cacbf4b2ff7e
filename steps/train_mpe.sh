#!/usr/bin/env bash
# Usage: steps/train_mpe.sh [options] DATA LANG ALI-DIR DENLAT-DIR OUT-DIR
#
# Training for expected accuracy by extended Baum-Welch: MPE, MWE, MPFE or sMBR. What Kaldi's step of
# this name trains is --criterion mpfe.
#
# Example:
#   steps/train_mpe.sh --hold-out 0.2 data/train data/lang exp/tri_ali exp/tri_denlats exp/tri_mpe
# shellcheck disable=SC2034 # hand_over passes the options on
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"
# shellcheck source=lib/loop.sh
. "$steps/lib/loop.sh"
# shellcheck source=lib/ebw.sh
. "$steps/lib/ebw.sh"
# shellcheck source=lib/criteria.sh
. "$steps/lib/criteria.sh"

criterion=mpe # <mpe|mwe|mpfe|smbr> mpe, mwe, mpfe or smbr
num_iters=4   # <WHOLE> iterations
tau=""        # <SIZE> I-smoothing to the previous model; by default 25, and 200 for mpfe and smbr
weight_tau="" # <SIZE> smoothing of the mixture weights; by default 2, and 10 for mpfe and smbr
parse_arguments 5 "$@"

hand_over train_ebw.sh -- "${args[@]}"
