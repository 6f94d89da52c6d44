#!/bin/bash
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=4
#SBATCH --mem=4G
#SBATCH --tmp=20G
#SBATCH --time=30
# sbatch job.sh [SIDE], from this directory and with MAI on the PATH: trains on a small plate, builds
# again, and solves one of 15 GiB in 4. The ranks of a node find its limit and its disk themselves.
set -euo pipefail
side=${1:-32000}
prefix=$(dirname "$(dirname "$(command -v mai)")")

mai doctor
cmake -B build -DCMAKE_BUILD_TYPE=Release \
    "-DCMAKE_TOOLCHAIN_FILE=$prefix/share/mai/toolchain.cmake" "-DMAI_PROFILE_GENERATE=$PWD/profile"
cmake --build build
srun build/halo 2000 4

cmake -B build "-DMAI_PROFILE_USE=$PWD/profile"
cmake --build build
MAI_STATS=1 srun build/halo "$side" 4
