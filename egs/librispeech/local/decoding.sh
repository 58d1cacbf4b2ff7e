# shellcheck shell=bash
# How every system of run.sh and run_language.sh is decoded and scored, so that they can be compared.
# shellcheck disable=SC2034 # those two use these
beams=(--acwt 0.0667 --beam 15 --lattice-beam 9)
scoring=(--decode-mbr true --lm-weight 8:30 --word-penalty "0,0.5")
