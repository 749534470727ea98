#!/bin/sh
# usage: run.sh DIR    runs the checks and clients that were built into DIR
out=$1
passed=0
failed=0

# Foundation reports leaks outside a pool on stderr, so any output there is a failure too.
check() {
    if errors=$(timeout 120 env "$@" 2>&1 >/dev/null) && [ -z "$errors" ]; then
        passed=$((passed + 1))
    else
        failed=$((failed + 1))
        printf 'failed: %s\n%s\n' "$*" "$errors"
    fi
}

check "$out/check_method_changes"
for depth in 0 1 2; do
    export STANDIN_DEBUG_WRAPPER=$depth
    check "$out/check_behaviour"
    check "$out/check_misuse"
    check "$out/check_rare_passes"
    check STANDIN_DEVICES=apple LD_PRELOAD="$out/libcheck_hooks.so" "$out/renderer"
    check STANDIN_OLD_SYSTEM=1 "$out/metal4"
    for kind in apple intel discrete paravirtual nilsets; do
        for client in renderer inference "inference exotic" "inference indirect" sampling_host "sampling_host private" \
            no_cleanup "no_cleanup in-flight" "no_cleanup abrupt" two_devices metal4 metal4_commits late_waits \
            "late_waits queues" "late_waits barrier" private_calls acceleration pool_contents names constants \
            late_present small_passes reused_slots work host_calls; do
            # shellcheck disable=SC2086 # splits off the client's argument
            check STANDIN_DEBUG_WRAPPER=$depth STANDIN_DEVICES=$kind,discrete "$out/"$client
        done
    done
done

echo "$passed passed, $failed failed"
[ "$failed" = 0 ]
