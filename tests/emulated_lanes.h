// What a printed CUDA kernel needs in order to run on a CPU. Each lane of a group is a coroutine,
// which runs alone until it meets the others at a barrier or a shuffle. So a barrier that is missing
// gives wrong numbers. The lanes of even rows take turns upward, and those of odd rows downward.
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

#define __device__ static
#define __global__
#define __forceinline__ inline
#define __shared__ static
#define __launch_bounds__(...)
#define __fmul_rn(x, y) ((x) * (y))
#define __dmul_rn(x, y) ((x) * (y))

static struct { unsigned x; } blockIdx, threadIdx, gridDim;
static ucontext_t scheduler, lanes[LANES];
static int meetings[LANES];
static char posted[2][LANES][8];

static void __syncthreads() {
  const int lane = threadIdx.x % LANES;
  meetings[lane]++;
  swapcontext(&lanes[lane], &scheduler);
}

static void __syncwarp(unsigned group) {
  if (LANES > 32) abort();
  if (group != (~0u >> (32 - LANES) % 32) << (threadIdx.x % 32 - threadIdx.x % LANES)) abort();
  __syncthreads();
}

// Two boards serve in turn, since a lane may post again before the others have read.
template <class T> static char (*post(unsigned group, T x))[8] {
  const int lane = threadIdx.x % LANES, board = meetings[lane] % 2;
  memcpy(posted[board][lane], &x, sizeof x);
  __syncwarp(group);
  return posted[board];
}

template <class T> static T __shfl_sync(unsigned group, T x, int from, int) {
  memcpy(&x, post(group, x)[from], sizeof x);
  return x;
}

template <class T> static T __shfl_xor_sync(unsigned group, T x, int bits) {
  return __shfl_sync(group, x, threadIdx.x % LANES ^ bits, LANES);
}

static bool __any_sync(unsigned group, bool x) {
  char (*board)[8] = post(group, x);
  for (int lane = 0; lane < LANES; lane++) x |= board[lane][0];
  return x;
}

static bool __all_sync(unsigned group, bool x) { return !__any_sync(group, !x); }

static void call_kernel(void** data, long long rows);
static void** launched_data;
static long long launched_rows;
static int finished;
static char stacks[LANES][1 << 22];

static void run_lane() {
  call_kernel(launched_data, launched_rows);
  finished++;
}

extern "C" void launch(void** data, long long rows, int blocks, int rows_per_block) {
  launched_data = data, launched_rows = rows;
  gridDim.x = blocks;
  for (long long row = 0; row < blocks * rows_per_block; row++) {
    blockIdx.x = row / rows_per_block;
    for (int lane = 0; lane < LANES; lane++) {
      getcontext(&lanes[lane]);
      lanes[lane].uc_stack.ss_sp = stacks[lane];
      lanes[lane].uc_stack.ss_size = sizeof stacks[lane];
      lanes[lane].uc_link = &scheduler;
      makecontext(&lanes[lane], run_lane, 0);
      meetings[lane] = 0;
    }
    for (finished = 0; !finished;) {
      for (int turn = 0; turn < LANES; turn++) {
        const int lane = row % 2 ? LANES - 1 - turn : turn;
        threadIdx.x = row % rows_per_block * LANES + lane;
        swapcontext(&scheduler, &lanes[lane]);
      }
    }
    if (finished != LANES) abort();  // The lanes of a group have branched apart.
  }
}
