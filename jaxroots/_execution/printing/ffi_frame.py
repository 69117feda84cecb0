"""XLA's foreign function interface, as LLVM IR: the handler that both printers' kernels get.

The structures are those of `xla/ffi/api/c_api.h`, in `jax.ffi.include_dir()`, at version 0.3. Each
begins with its own size and a pointer to extensions.
"""

# The module must define `execute(api, context, buffers, rows, last_shape)`. It gets the addresses
# of the arguments and then of the results, the length of the first result, and the shape of the
# last. It returns an error of XLA's, or null.
_HANDLER = """
%Extension = type {{ i64, i32, ptr, ptr }}  ; Size, kind, the next one; then the metadata.
%Metadata = type {{ i64, {{ i64, ptr, i32, i32 }}, i32 }}  ; Size, version of the interface, traits.
%Buffer = type {{ i64, ptr, i32, ptr, i64, ptr }}  ; Then type, data, rank and shape.
%List = type {{ i64, ptr, i64, ptr, ptr }}  ; Then length, kinds and buffers.
%Frame = type {{ i64, ptr, ptr, ptr, i32, %List, %List }}  ; Then api, context, stage and the lists.
%Api = type {{ i64, ptr, {{ i64, ptr, i32, i32 }}, ptr, [12 x ptr] }}  ; It ends with its functions.

define internal ptr @api_call(ptr %api, i64 %number, ptr %arguments) {{
  %function_at = getelementptr %Api, ptr %api, i64 0, i32 4, i64 %number
  %function = load ptr, ptr %function_at
  %error = call ptr %function(ptr %arguments)
  ret ptr %error
}}

define internal ptr @shape_of(ptr %list, i64 %position) {{
  %buffer_at = getelementptr ptr, ptr %list, i64 %position
  %buffer = load ptr, ptr %buffer_at
  %shape_at = getelementptr %Buffer, ptr %buffer, i64 0, i32 5
  %shape = load ptr, ptr %shape_at
  ret ptr %shape
}}

define ptr @{name}(ptr %frame) {{
start:
  %buffers = alloca [{total} x ptr]
  %extension_at = getelementptr %Frame, ptr %frame, i64 0, i32 1
  %extension = load ptr, ptr %extension_at
  %is_plain = icmp eq ptr %extension, null
  br i1 %is_plain, label %run, label %look
look:
  %kind_at = getelementptr %Extension, ptr %extension, i64 0, i32 1
  %kind = load i32, ptr %kind_at
  %asks_for_metadata = icmp eq i32 %kind, 1
  br i1 %asks_for_metadata, label %describe, label %run
describe:
  %metadata_at = getelementptr %Extension, ptr %extension, i64 0, i32 3
  %metadata = load ptr, ptr %metadata_at
  %version_at = getelementptr %Metadata, ptr %metadata, i64 0, i32 1
  store {{ i64, ptr, i32, i32 }} {{ i64 24, ptr null, i32 0, i32 3 }}, ptr %version_at
  %traits_at = getelementptr %Metadata, ptr %metadata, i64 0, i32 2
  store i32 0, ptr %traits_at
  ret ptr null
run:
  %arguments_at = getelementptr %Frame, ptr %frame, i64 0, i32 5, i32 4
  %arguments = load ptr, ptr %arguments_at
  %results_at = getelementptr %Frame, ptr %frame, i64 0, i32 6, i32 4
  %results = load ptr, ptr %results_at
  br label %each_buffer
each_buffer:
  %position = phi i64 [0, %run], [%next_position, %each_buffer]
  %result = sub i64 %position, {arguments}
  %is_argument = icmp slt i64 %result, 0
  %list = select i1 %is_argument, ptr %arguments, ptr %results
  %place = select i1 %is_argument, i64 %position, i64 %result
  %buffer_at = getelementptr ptr, ptr %list, i64 %place
  %buffer = load ptr, ptr %buffer_at
  %data_at = getelementptr %Buffer, ptr %buffer, i64 0, i32 3
  %data = load ptr, ptr %data_at
  %listed_at = getelementptr ptr, ptr %buffers, i64 %position
  store ptr %data, ptr %listed_at
  %next_position = add i64 %position, 1
  %all_listed = icmp eq i64 %next_position, {total}
  br i1 %all_listed, label %call, label %each_buffer
call:
  %first_shape = call ptr @shape_of(ptr %results, i64 0)
  %rows = load i64, ptr %first_shape
  %last_shape = call ptr @shape_of(ptr %results, i64 %result)
  %api_at = getelementptr %Frame, ptr %frame, i64 0, i32 2
  %api = load ptr, ptr %api_at
  %context_at = getelementptr %Frame, ptr %frame, i64 0, i32 3
  %context = load ptr, ptr %context_at
  %error = call ptr @execute(ptr %api, ptr %context, ptr %buffers, i64 %rows, ptr %last_shape)
  ret ptr %error
}}
"""

# The numbers by which `api_call` knows XLA's functions.
CREATE_ERROR, DESTROY_ERROR, GET_STREAM, SCHEDULE_TASK = 0, 2, 4, 11


def handler(name: str, arguments: int, results: int) -> str:
    return _HANDLER.format(name=name, arguments=arguments, total=arguments + results)
