# shellcheck shell=bash
# The methods of run.sh and crossval.sh. `method_NAME` trains $dir from the ML system $base on
# $train, and leaves $dir/dev scored on held-out speakers; then the system is decoded with $graph.
# A method may first `need` another system.
# shellcheck disable=SC2154 # local/systems.sh sets those

method_mmi() { on_lattices train_mmi.sh --num-iters 10 --acwt 0.07 --tau 100; }
method_bmmi() { on_lattices train_mmi.sh --num-iters 10 --acwt 0.07 --tau 100 --boost 0.1; }
