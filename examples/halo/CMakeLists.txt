# An ordinary MPI project. MAI comes in through the toolchain file; see docs/building.md.
cmake_minimum_required(VERSION 3.20)
project(Halo C)

find_package(MPI REQUIRED)
add_executable(halo halo.c)
target_link_libraries(halo PRIVATE MPI::MPI_C)
