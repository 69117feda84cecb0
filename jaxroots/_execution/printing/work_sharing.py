"""Sharing the rows of a call among XLA's threads, as LLVM IR.

The calling thread and its helpers take runs of tiles from one counter. Each keeps the rows that are
postponed until they fill a tile of their own. XLA may start a helper late, so the caller waits only
for those at work, and the last one to leave frees the job.

Threads that get no row can share the longest loops of another's, whose trips then count as rows.
"""

import os

from .ffi_frame import DESTROY_ERROR, SCHEDULE_TASK

# A run is a sixteenth of a thread's share, so that the threads end together. It is at most so many
# tiles, after which taking the next one costs nothing beside them.
_LONGEST_RUN = 32

_SHARING = """
%Team = type {{ ptr, ptr, i64 }}  ; XLA's functions and context, and the threads for each row.
; The function for a tile, its buffers and its team; the rows, and the tiles of a run; then the
; scratch memory, and the distance from one thread's part to the next.
%Plan = type {{ ptr, ptr, ptr, i64, i64, ptr, i64 }}
; The next tile, the threads at work, those that may still read the job, and those that have begun.
%Job = type {{ i64, i64, i64, i64, %Plan }}
%Task = type {{ i64, ptr, ptr, ptr, ptr }}  ; XLA's request: context, function and its argument.

declare ptr @malloc(i64)
declare void @free(ptr)
declare i32 @{yield_function}()
declare i32 @llvm.cttz.i32(i32, i1)
{control_declarations}

define internal void @solve_tiles(ptr %job, %Plan %plan, ptr %scratch) #0 {{
start:
  %tile_rows = alloca {integers}
  %postponed_rows = alloca {integers}
  %waiting_at = alloca i64
  store i64 0, ptr %waiting_at
  %solve_tile = extractvalue %Plan %plan, 0
  %buffers = extractvalue %Plan %plan, 1
  %team = extractvalue %Plan %plan, 2
  %rows = extractvalue %Plan %plan, 3
  %run = extractvalue %Plan %plan, 4
  br label %take_run
take_run:
  %first_tile = atomicrmw add ptr %job, i64 %run seq_cst
  %end_tile = add i64 %first_tile, %run
  br label %each_tile
each_tile:
  %tile = phi i64 [%first_tile, %take_run], [%next_tile, %tile_done]
  %first_row = mul i64 %tile, {lanes}
  %rows_left = sub i64 %rows, %first_row
  %has_rows = icmp sgt i64 %rows_left, 0
  br i1 %has_rows, label %solve, label %finish
solve:
  ; The spare lanes of the last tile repeat its first row.
  %left_in_one = insertelement {integers} poison, i64 %rows_left, i32 0
  %left_in_all = shufflevector {integers} %left_in_one, {every_lane}
  %is_in_use = icmp slt {integers} {lane_numbers}, %left_in_all
  %steps = select {truths} %is_in_use, {integers} {lane_numbers}, {integers} zeroinitializer
  %first_in_one = insertelement {integers} poison, i64 %first_row, i32 0
  %first_in_all = shufflevector {integers} %first_in_one, {every_lane}
  %numbers = add {integers} %first_in_all, %steps
  store {integers} %numbers, ptr %tile_rows
  %held_back = call i32 %solve_tile(ptr %buffers, ptr %team, ptr %scratch, ptr %tile_rows, i1 1)
  br label %each_postponed
each_postponed:
  %postponed = phi i32 [%held_back, %solve], [%others, %note], [%others, %solve_postponed]
  %lane32 = call i32 @llvm.cttz.i32(i32 %postponed, i1 false)
  %lane = zext i32 %lane32 to i64
  %any_postponed = icmp ne i32 %postponed, 0
  %is_a_row = icmp slt i64 %lane, %rows_left
  %is_due = and i1 %any_postponed, %is_a_row
  br i1 %is_due, label %note, label %tile_done
note:
  %lowest = shl i32 1, %lane32
  %others = xor i32 %postponed, %lowest
  ; The row fills all the lanes from its own on, in case no other follows it.
  %waiting = load i64, ptr %waiting_at
  %row = add i64 %first_row, %lane
  %row_in_one = insertelement {integers} poison, i64 %row, i32 0
  %row_in_all = shufflevector {integers} %row_in_one, {every_lane}
  %waiting_in_one = insertelement {integers} poison, i64 %waiting, i32 0
  %waiting_in_all = shufflevector {integers} %waiting_in_one, {every_lane}
  %is_taken = icmp slt {integers} {lane_numbers}, %waiting_in_all
  %earlier = load {integers}, ptr %postponed_rows
  %listed = select {truths} %is_taken, {integers} %earlier, {integers} %row_in_all
  store {integers} %listed, ptr %postponed_rows
  %one_more = add i64 %waiting, 1
  %still_waiting = urem i64 %one_more, {lanes}
  store i64 %still_waiting, ptr %waiting_at
  %is_full = icmp eq i64 %still_waiting, 0
  br i1 %is_full, label %solve_postponed, label %each_postponed
solve_postponed:
  call i32 %solve_tile(ptr %buffers, ptr %team, ptr %scratch, ptr %postponed_rows, i1 0)
  br label %each_postponed
tile_done:
  %next_tile = add i64 %tile, 1
  %run_done = icmp eq i64 %next_tile, %end_tile
  br i1 %run_done, label %take_run, label %each_tile
finish:
  %left_waiting = load i64, ptr %waiting_at
  %none_waits = icmp eq i64 %left_waiting, 0
  br i1 %none_waits, label %end, label %solve_rest
solve_rest:
  call i32 %solve_tile(ptr %buffers, ptr %team, ptr %scratch, ptr %postponed_rows, i1 0)
  br label %end
end:
  ret void
}}

define internal void @work(ptr %job) #0 {{
  %at_work = getelementptr %Job, ptr %job, i64 0, i32 1
  atomicrmw add ptr %at_work, i64 1 seq_cst
  %begun_at = getelementptr %Job, ptr %job, i64 0, i32 3
  %thread = atomicrmw add ptr %begun_at, i64 1 seq_cst
  %plan_at = getelementptr %Job, ptr %job, i64 0, i32 4
  %plan = load %Plan, ptr %plan_at
  %all_scratch = extractvalue %Plan %plan, 5
  %stride = extractvalue %Plan %plan, 6
  %offset = mul i64 %thread, %stride
  %scratch = getelementptr i8, ptr %all_scratch, i64 %offset
  ; Every thread flushes subnormal numbers to zero, as XLA's own code does.
{flush_subnormals}
  call void @solve_tiles(ptr %job, %Plan %plan, ptr %scratch)
{restore_control}
  atomicrmw sub ptr %at_work, i64 1 seq_cst
  ret void
}}

define internal void @leave(ptr %job) #0 {{
  %readers_at = getelementptr %Job, ptr %job, i64 0, i32 2
  %readers = atomicrmw sub ptr %readers_at, i64 1 seq_cst
  %is_last = icmp eq i64 %readers, 1
  %garbage = select i1 %is_last, ptr %job, ptr null
  call void @free(ptr %garbage)
  ret void
}}

define internal void @help(ptr %job) #0 {{
  call void @work(ptr %job)
  call void @leave(ptr %job)
  ret void
}}

define internal void @share(
    ptr %solve, ptr %buffers, ptr %team, i64 %rows, ptr %scratch, i64 %threads, i64 %stride) #0 {{
start:
  %request = alloca %Task
  %members = load %Team, ptr %team
  %api = extractvalue %Team %members, 0
  %context = extractvalue %Team %members, 1
  %per_thread = udiv i64 %rows, %threads
  %fair_run = udiv i64 %per_thread, {rows_in_sixteen_tiles}
  %is_long = icmp uge i64 %fair_run, {longest_run}
  %short_run = add i64 %fair_run, 1
  %run = select i1 %is_long, i64 {longest_run}, i64 %short_run
  %job.0 = insertvalue %Job zeroinitializer, i64 %threads, 2
  %job.1 = insertvalue %Job %job.0, ptr %solve, 4, 0
  %job.2 = insertvalue %Job %job.1, ptr %buffers, 4, 1
  %job.3 = insertvalue %Job %job.2, ptr %team, 4, 2
  %job.4 = insertvalue %Job %job.3, i64 %rows, 4, 3
  %job.5 = insertvalue %Job %job.4, i64 %run, 4, 4
  %job.6 = insertvalue %Job %job.5, ptr %scratch, 4, 5
  %job.7 = insertvalue %Job %job.6, i64 %stride, 4, 6
  %job = call ptr @malloc(i64 88)
  store %Job %job.7, ptr %job
  br label %each_helper
each_helper:
  %asked = phi i64 [1, %start], [%next_asked, %ask], [%next_asked, %do_without]
  %all_asked = icmp eq i64 %asked, %threads
  br i1 %all_asked, label %take_part, label %ask
ask:
  %next_asked = add i64 %asked, 1
  %task.2 = insertvalue %Task {{ i64 40, ptr null, ptr null, ptr @help, ptr null }}, ptr %context, 2
  %task.4 = insertvalue %Task %task.2, ptr %job, 4
  store %Task %task.4, ptr %request
  %error = call ptr @api_call(ptr %api, i64 {schedule_task}, ptr %request)
  %is_scheduled = icmp eq ptr %error, null
  br i1 %is_scheduled, label %each_helper, label %do_without
do_without:
  %disposal = insertvalue {{ i64, ptr, ptr }} {{ i64 24, ptr null, ptr null }}, ptr %error, 2
  store {{ i64, ptr, ptr }} %disposal, ptr %request
  call ptr @api_call(ptr %api, i64 {destroy_error}, ptr %request)
  call void @leave(ptr %job)
  br label %each_helper
take_part:
  call void @work(ptr %job)
  %at_work = getelementptr %Job, ptr %job, i64 0, i32 1
  br label %wait
wait:
  %working = load atomic i64, ptr %at_work seq_cst, align 8
  %all_done = icmp eq i64 %working, 0
  br i1 %all_done, label %end, label %give_way
give_way:
  call i32 @{yield_function}()
  br label %wait
end:
  call void @leave(ptr %job)
  ret void
}}

; The last result is scratch memory, of shape (rows at once, threads for each, bytes).
define internal ptr @execute(ptr %api, ptr %context, ptr %buffers, i64 %rows, ptr %scratch_shape) {{
  %shape = load [3 x i64], ptr %scratch_shape
  %threads = extractvalue [3 x i64] %shape, 0
  %sharers = extractvalue [3 x i64] %shape, 1
  %bytes = extractvalue [3 x i64] %shape, 2
  %team.0 = insertvalue %Team poison, ptr %api, 0
  %team.1 = insertvalue %Team %team.0, ptr %context, 1
  %team.2 = insertvalue %Team %team.1, i64 %sharers, 2
  %team = alloca %Team
  store %Team %team.2, ptr %team
  %scratch_at = getelementptr ptr, ptr %buffers, i64 {last_buffer}
  %scratch = load ptr, ptr %scratch_at
  %stride = mul i64 %sharers, %bytes
  call void @share(
    ptr @solve_tile, ptr %buffers, ptr %team, i64 %rows, ptr %scratch, i64 %threads, i64 %stride)
  ret ptr null
}}
"""

# The register that controls floating-point arithmetic, and its bits that flush subnormal numbers.
_CONTROL = {
    "x86_64": {
        "control_declarations": """
declare void @llvm.x86.sse.stmxcsr(ptr)
declare void @llvm.x86.sse.ldmxcsr(ptr)""",
        "flush_subnormals": """
  %control_at = alloca i32
  call void @llvm.x86.sse.stmxcsr(ptr %control_at)
  %control = load i32, ptr %control_at
  %flushing = or i32 %control, u0x8040
  store i32 %flushing, ptr %control_at
  call void @llvm.x86.sse.ldmxcsr(ptr %control_at)""",
        "restore_control": """
  store i32 %control, ptr %control_at
  call void @llvm.x86.sse.ldmxcsr(ptr %control_at)""",
    },
    "aarch64": {
        "control_declarations": """
declare i64 @llvm.aarch64.get.fpcr()
declare void @llvm.aarch64.set.fpcr(i64)""",
        "flush_subnormals": """
  %control = call i64 @llvm.aarch64.get.fpcr()
  %flushing = or i64 %control, u0x1000000
  call void @llvm.aarch64.set.fpcr(i64 %flushing)""",
        "restore_control": """
  call void @llvm.aarch64.set.fpcr(i64 %control)""",
    },
}
ARCHITECTURES = frozenset(_CONTROL)


def share_rows(lanes: int, buffers: int, architecture: str) -> str:
    """`execute`, for a `solve_tile` of so many rows."""
    return _SHARING.format(
        lanes=lanes,
        integers=f"<{lanes} x i64>",
        truths=f"<{lanes} x i1>",
        last_buffer=buffers - 1,
        lane_numbers=f"<{', '.join(f'i64 {lane}' for lane in range(lanes))}>",
        every_lane=f"<{lanes} x i64> poison, <{lanes} x i32> zeroinitializer",
        rows_in_sixteen_tiles=16 * lanes,
        longest_run=_LONGEST_RUN,
        schedule_task=SCHEDULE_TASK,
        destroy_error=DESTROY_ERROR,
        yield_function="SwitchToThread" if os.name == "nt" else "sched_yield",
        **_CONTROL[architecture],
    )
