#!/bin/sh
# launch.sh DRIVER COMPILER ARGUMENT...: a compiler launcher that runs MAI's driver instead.
driver=$1
shift 2
exec "$driver" "$@"
