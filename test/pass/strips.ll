; The code for a loop that is offloadable and strip-mined. Running the pass again changes nothing.
; RUN: opt -load-pass-plugin=%prefix/lib/mai/mai-pass.so -passes=mai,verify -S %s -o %t.once
; RUN: FileCheck %s < %t.once
; RUN: opt -load-pass-plugin=%prefix/lib/mai/mai-pass.so -passes=mai -S %t.once | FileCheck %s
target triple = "x86_64-unknown-linux-gnu"

; CHECK: @mai.shape = {{.*}} c"r\00"
; CHECK-LABEL: define i64 @sum(
; CHECK: load atomic i64, ptr @__mai_min_errand_trips
; CHECK: [[RAN:%.*]] = call i64 @mai.offer.1(ptr @mai.errand, ptr %mai.state, i64 %{{.*}}, ptr %a, i64 8)
; CHECK: [[DONE:%.*]] = phi i64 [ 0, %entry ], [ [[RAN]], %{{.*}} ]
; CHECK: [[LEFT:%.*]] = sub i64 %n, [[DONE]]
; CHECK: load atomic i64, ptr @__mai_min_trips
; CHECK: [[PASSED:%.*]] = mul i64 [[DONE]], 8
; CHECK: [[FIRST:%.*]] = getelementptr i8, ptr %a, i64 [[PASSED]]
; CHECK: call i64 (ptr, i64, ptr, ...) @__mai_walk(ptr {{nocapture|captures.none.}} %mai.stop, i64 [[LEFT]], ptr {{nocapture|captures.none.}} @mai.shape, ptr {{nocapture|captures.none.}} [[FIRST]], i64 8, i64 8)
; CHECK-NOT: @__mai_walk
; CHECK: mai.strip:
; CHECK: [[LIMIT:%.*]] = call i64 @llvm.umin.i64(i64 %{{.*}}, i64 [[LEFT]])
; CHECK: loop:
; CHECK-NOT: {{call|mai.count}}
; CHECK: br i1 %{{.*}}, label %mai.strip.end, label %loop
; CHECK: mai.step:
; CHECK-NEXT: call i64 (ptr, i64, ...) @__mai_step(ptr {{nocapture|captures.none.}} %mai.stop, i64 [[LIMIT]])
; CHECK-NOT: call
; CHECK: ret i64
define i64 @sum(ptr %a, i64 %n) {
entry:
  br label %loop

loop:
  %i = phi i64 [ 0, %entry ], [ %next, %loop ]
  %sum = phi i64 [ 0, %entry ], [ %more, %loop ]
  %at = getelementptr inbounds i64, ptr %a, i64 %i
  %value = load i64, ptr %at
  %more = add i64 %sum, %value
  %next = add nuw i64 %i, 1
  %done = icmp eq i64 %next, %n
  br i1 %done, label %exit, label %loop

exit:
  ret i64 %more
}
