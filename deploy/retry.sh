#!/bin/bash
# In the image as `retry`, for Compose and the DaskJob, which cannot tell one exit status from another.
#
#   retry 4h tiltwise price ...
#
# Runs a command up to three times, each within the time given; each attempt resumes the last. Unusable inputs (2) and
# failed trades (3) would only come out the same again. RETRY_PAUSE is the pause between attempts.
set -u
limit=$1
shift

child=
stopped=
trap 'stopped=yes; kill -TERM $child 2>/dev/null' TERM INT

# In the background, since a shell heeds no signal while a command is in its foreground.
await() {
    "$@" &
    child=$!
    wait $child
    status=$?
    if [ -n "$stopped" ]; then
        wait
        exit 143
    fi
}

for attempt in 1 2 3; do
    [ $attempt = 1 ] || await sleep "${RETRY_PAUSE:-2m}"
    await timeout --kill-after=1m "$limit" "$@"
    case $status in 0 | 2 | 3) break ;; esac
    echo "Attempt $attempt of 3 ended with status $status." >&2
done
exit $status
