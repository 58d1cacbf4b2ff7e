# shellcheck shell=bash
# The methods of run.sh and crossval.sh. `method_NAME` trains $dir from the ML system $base on
# $train, and leaves $dir/dev scored on held-out speakers; then the system is decoded with $graph.
# A method may first `need` another system.
# shellcheck disable=SC2154 # local/systems.sh sets those

brief=(--num-iters 6 --max-rejections 2)

method_mmi() { on_lattices train_mmi.sh "${brief[@]}" --acwt 0.07 --tau 100; }
method_bmmi() { on_lattices train_mmi.sh --num-iters 10 --acwt 0.07 --tau 100 --boost 0.1; }
method_mpe() { on_lattices train_mpe.sh "${brief[@]}" --acwt 0.07; }
method_mwe() { on_lattices train_mpe.sh "${brief[@]}" --acwt 0.07 --criterion mwe; }
method_mpfe() { on_lattices train_mpe.sh "${brief[@]}" --acwt 0.07 --criterion mpfe; }
method_smbr() { on_lattices train_mpe.sh "${brief[@]}" --acwt 0.07 --criterion smbr; }
method_mce() { on_lattices train_mce.sh "${brief[@]}" --acwt 0.07; }
method_fd() { on_alignments train_fd.sh "${brief[@]}"; }
method_lfmmi() { on_alignments train_lfmmi.sh --num-iters 4 --max-rejections 2 --boost 0.1 --den-lm "$graph"; }
