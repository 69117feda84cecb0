"""Launching a CUDA kernel on XLA's stream, as LLVM IR. The grid follows the rows of each call."""

from .cuda_printer import Source
from .ffi_frame import CREATE_ERROR, GET_STREAM

_LAUNCH = """
%StreamRequest = type {{ i64, ptr, ptr, ptr }}  ; It gives the context, and gets the stream.
%ErrorRequest = type {{ i64, ptr, ptr, i32 }}  ; The message and the code; 13 is an internal error.
@message = private constant [{message_bytes} x i8] c"{message}\\00"

define internal ptr @execute(ptr %api, ptr %context, ptr %buffers, i64 %rows, ptr %last_shape) {{
start:
  %request = alloca %StreamRequest
  %parameters = alloca {{ [{buffers} x ptr], ptr }}
  %rows_at = alloca i64
  %asked = insertvalue %StreamRequest {{ i64 32, ptr null, ptr null, ptr null }}, ptr %context, 2
  store %StreamRequest %asked, ptr %request
  %error = call ptr @api_call(ptr %api, i64 {get_stream}, ptr %request)
  %has_stream = icmp eq ptr %error, null
  br i1 %has_stream, label %each_buffer, label %pass_on
pass_on:
  ret ptr %error
each_buffer:
  ; The driver takes the address of each parameter.
  %position = phi i64 [0, %start], [%next_position, %each_buffer]
  %buffer_at = getelementptr ptr, ptr %buffers, i64 %position
  %parameter_at = getelementptr ptr, ptr %parameters, i64 %position
  store ptr %buffer_at, ptr %parameter_at
  %next_position = add i64 %position, 1
  %all_listed = icmp eq i64 %next_position, {buffers}
  br i1 %all_listed, label %check, label %each_buffer
check:
  br i1 {is_loaded}, label %launch, label %fail
launch:
  store i64 %rows, ptr %rows_at
  %last_at = getelementptr ptr, ptr %parameters, i64 {buffers}
  store ptr %rows_at, ptr %last_at
  %stream_at = getelementptr %StreamRequest, ptr %request, i64 0, i32 3
  %stream = load ptr, ptr %stream_at
  ; The last result is scratch memory, with a row for each block.
  %blocks64 = load i64, ptr %last_shape
  %blocks = trunc i64 %blocks64 to i32
  %status = call i32 inttoptr (i64 {launcher} to ptr)(
    ptr inttoptr (i64 {kernel} to ptr), i32 %blocks, i32 1, i32 1, i32 {threads}, i32 1, i32 1,
    i32 0, ptr %stream, ptr %parameters, ptr null)
  %is_launched = icmp eq i32 %status, 0
  br i1 %is_launched, label %end, label %fail
fail:
  store %ErrorRequest {{ i64 28, ptr null, ptr @message, i32 13 }}, ptr %request
  %failure = call ptr @api_call(ptr %api, i64 {create_error}, ptr %request)
  ret ptr %failure
end:
  ret ptr null
}}
"""
_MESSAGE = "jaxroots could not launch its CUDA kernel; JAXROOTS_BACKEND=xla does without it"


def launch(source: Source, buffers: int, launcher: int, kernel: int) -> str:
    """`execute`, for the addresses that `load_kernel` gives. With no device they are zero."""
    return _LAUNCH.format(
        buffers=buffers,
        threads=source.threads,
        launcher=launcher,
        kernel=kernel,
        is_loaded=int(kernel != 0),
        message=_MESSAGE,
        message_bytes=len(_MESSAGE) + 1,
        get_stream=GET_STREAM,
        create_error=CREATE_ERROR,
    )
