#!/bin/sh
# Prints the name of a Python that can run mlab, or fails. Some systems' python3 is older than that.
for python in python3 python3.13 python3.12 python3.11 python3.10 python3.9; do
    if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 9))' 2>/dev/null; then
        exec echo "$python"
    fi
done
exit 1
