"""Cheaper arrays and lists for a user's agent.

NumPy style makes a few small arrays at every step, and Numba counts their references with atomic
instructions. One run's arrays never leave its thread, so plain counts will do.
"""

from typing import Any

from llvmlite import binding

from bregbandit.core.jit.linking import optimise

# An array's header is Numba's: count, destructor, its data, the array's data, size and allocator.
_RUNTIME = """
%header = type { i64, i8*, i8*, i8*, i64, i8* }

declare noalias i8* @PyMem_RawMalloc(i64)
declare void @PyMem_RawFree(i8*)
declare void @NRT_MemInfo_call_dtor(i8*)

define i8* @NRT_MemInfo_alloc_aligned(i64 %size, i32 %alignment) {
  %bytes = add i64 %size, 48
  %block = call i8* @PyMem_RawMalloc(i64 %bytes)
  %failed = icmp eq i8* %block, null
  br i1 %failed, label %done, label %fill
fill:
  %data = getelementptr i8, i8* %block, i64 48
  %counted = insertvalue %header zeroinitializer, i64 1, 0
  %with_data = insertvalue %header %counted, i8* %data, 3
  %whole = insertvalue %header %with_data, i64 %size, 4
  %place = bitcast i8* %block to %header*
  store %header %whole, %header* %place
  br label %done
done:
  ret i8* %block
}

define void @NRT_incref(i8* %block) alwaysinline {
  %absent = icmp eq i8* %block, null
  br i1 %absent, label %done, label %count
count:
  %place = bitcast i8* %block to i64*
  %old = load i64, i64* %place
  %new = add i64 %old, 1
  store i64 %new, i64* %place
  br label %done
done:
  ret void
}

define void @NRT_decref(i8* %block) alwaysinline {
  %absent = icmp eq i8* %block, null
  br i1 %absent, label %done, label %count
count:
  %place = bitcast i8* %block to i64*
  %old = load i64, i64* %place
  %new = sub i64 %old, 1
  store i64 %new, i64* %place
  %unused = icmp eq i64 %new, 0
  br i1 %unused, label %free, label %done
free:
  %fields = bitcast i8* %block to %header*
  %whole = load %header, %header* %fields
  %destructor = extractvalue %header %whole, 1
  %is_plain = icmp eq i8* %destructor, null
  br i1 %is_plain, label %plain, label %destroy
plain:
  call void @PyMem_RawFree(i8* %block)
  br label %done
destroy:
  call void @NRT_MemInfo_call_dtor(i8* %block)
  br label %done
done:
  ret void
}
"""


# Numba's list has a header and a block that grows. Here, a short one's block follows its header.
_LISTS = """
declare i8* @PyMem_RawRealloc(i8*, i64)
declare i8* @memcpy(i8*, i8*, i64)

define void @free_list(i8* %data, i64 %size, i8* %clear_items) {
  %clear = bitcast i8* %clear_items to void (i8*)*
  call void %clear(i8* %data)
  %is_short = icmp eq i64 %size, SHORT
  br i1 %is_short, label %done, label %free
free:
  call void @PyMem_RawFree(i8* %data)
  br label %done
done:
  ret void
}

define i8* @NRT_MemInfo_new_varsize_dtor(i64 %size, i8* %clear_items) {
  %block = call i8* @NRT_MemInfo_alloc_aligned(i64 SHORT, i32 0)
  %failed = icmp eq i8* %block, null
  br i1 %failed, label %none, label %fill
fill:
  %place = bitcast i8* %block to %header*
  %destructor = getelementptr %header, %header* %place, i32 0, i32 1
  store i8* bitcast (void (i8*, i64, i8*)* @free_list to i8*), i8** %destructor
  %its_data = getelementptr %header, %header* %place, i32 0, i32 2
  store i8* %clear_items, i8** %its_data
  %data = call i8* @NRT_MemInfo_varsize_realloc(i8* %block, i64 %size)
  %no_room = icmp eq i8* %data, null
  br i1 %no_room, label %none, label %done
done:
  ret i8* %block
none:
  ret i8* null
}

define i8* @NRT_MemInfo_varsize_realloc(i8* %block, i64 %size) {
start:
  %place = bitcast i8* %block to %header*
  %data_at = getelementptr %header, %header* %place, i32 0, i32 3
  %size_at = getelementptr %header, %header* %place, i32 0, i32 4
  %data = load i8*, i8** %data_at
  %room = load i64, i64* %size_at
  %fits = icmp ule i64 %size, %room
  br i1 %fits, label %same, label %grow
same:
  ret i8* %data
grow:
  %is_short = icmp eq i64 %room, SHORT
  %own = select i1 %is_short, i8* null, i8* %data
  %new = call i8* @PyMem_RawRealloc(i8* %own, i64 %size)
  %failed = icmp eq i8* %new, null
  br i1 %failed, label %done, label %note
note:
  store i8* %new, i8** %data_at
  store i64 %size, i64* %size_at
  br i1 %is_short, label %move, label %done
move:
  call i8* @memcpy(i8* %new, i8* %data, i64 SHORT)
  br label %done
done:
  ret i8* %new
}
""".replace("SHORT", "320")


def with_cheap_arrays(module: Any) -> Any:
    """It comes after Numba has pruned what counts it can, which it finds by their calls."""
    has_sets = any(each.name == "NRT_MemInfo_varsize_alloc" for each in module.functions)
    runtime = binding.parse_assembly(_RUNTIME + _LISTS * (not has_sets))  # They need Numba's own.
    runtime.triple, runtime.data_layout = module.triple, module.data_layout
    ours = [function.name for function in runtime.functions if not function.is_declaration]
    module.link_in(runtime)
    for name in ours:
        module.get_function(name).linkage = "internal"
    optimise(module, opt=1, loop_vectorize=False, slp_vectorize=False)
    return module
