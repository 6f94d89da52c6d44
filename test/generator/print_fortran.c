/* Prints a program as Fortran. Arrays start at 0, so that indices are those of C. */
#include "print.h"

#include <stddef.h>
#include <string.h>

static const int kinds[TYPE_COUNT] = {
    [INT8] = 1, [INT16] = 2, [INT32] = 4, [INT64] = 8, [FLOAT32] = 4, [FLOAT64] = 8};

static const program *whole;
static const kernel *current;
static bool in_array_syntax;

static bool is_named(node value, const char *name)
{
    return value->op == OP_VARIABLE && strcmp(value->variable->name, name) == 0;
}

static void print_conversion(node value)
{
    node operand = value->operands[0];
    int kind = kinds[value->type];
    if (is_float(value->type))
        emit("real(%e, %d)", operand, kind);
    else if (value->type < INT32 && value->type < operand->type)
        emit("int(ibits(%e, 0, %d), %d)", operand, 8 * kind - 1, kind);
    else
        emit("int(%e, %d)", operand, kind);
}

static void print_leaf(node value)
{
    if (value->op == OP_CONSTANT && is_float(value->type))
        emit("(%f_%d)", value->constant, kinds[value->type]);
    else if (value->op == OP_CONSTANT)
        emit(value->constant < 0 ? "(%l_%d)" : "%l_%d", (long)value->constant, kinds[value->type]);
    else if (in_array_syntax && is_named(value, "i"))
        emit("0:n - 1");
    else if (current->accumulates_in_memory && is_named(value, "total"))
        emit("total_out");
    else
        emit("%s", value->variable->name);
}

static void print_other(node value)
{
    const node *operands = value->operands;
    if (value->op == OP_CONVERT) {
        print_conversion(value);
    } else if (value->op == OP_SELECT) {
        emit("merge(%e, %e, %e)", operands[1], operands[2], operands[0]);
    } else if (value->op == OP_CALL) {
        emit("%s(%e)", strcmp(value->function, "fabs") == 0 ? "abs" : value->function, operands[0]);
    } else if (value->op == OP_ELEMENT) {
        emit("%s(%e)", value->array->name, operands[0]);
        if (is_record(value->array))
            emit("%%f%d", value->field);
    } else {
        print_leaf(value);
    }
}

static const syntax fortran_syntax = {
    .types = {[INT8] = "integer(1)",
              [INT16] = "integer(2)",
              [INT32] = "integer(4)",
              [INT64] = "integer(8)",
              [FLOAT32] = "real(4)",
              [FLOAT64] = "real(8)"},
    .operations = {[OP_ADD] = "(%e + %e)",
                   [OP_SUBTRACT] = "(%e - %e)",
                   [OP_MULTIPLY] = "(%e * %e)",
                   [OP_DIVIDE] = "(%e / %e)",
                   [OP_REMAINDER] = "mod(%e, %e)",
                   [OP_AND] = "iand(%e, %e)",
                   [OP_XOR] = "ieor(%e, %e)",
                   [OP_SHIFT] = "shiftr(%e, %e)",
                   [OP_MIN] = "min(%e, %e)",
                   [OP_MAX] = "max(%e, %e)",
                   [OP_LESS] = "(%e < %e)",
                   [OP_EQUAL] = "(%e == %e)",
                   [OP_UNEQUAL] = "(%e /= %e)"},
    .print_other = print_other,
};

static void print_section(node first, node count)
{
    node start = first->operands[0];
    emit("%s(%e:%e + %e - 1)", first->array->name, start, start, count);
}

static void print_zero(const array *data)
{
    if (!is_record(data)) {
        emit("0");
        return;
    }
    emit("record%d(0", data->element->id);
    for (int field = 1; field < data->element->count; field++)
        emit(", 0");
    emit(")");
}

static void print_section_assignment(const statement *next)
{
    start_line();
    print_section(next->target, next->count);
    emit(" = ");
    if (next->action == DO_COPY)
        print_section(next->value, next->count);
    else
        print_zero(next->target->array);
    emit("\n");
}

static void print_helper_call(const statement *next)
{
    if (!next->helper->takes_rows) {
        line("call %s(%e, %e)", next->helper->name, next->target, next->value);
        return;
    }
    start_line();
    emit("call %s(", next->helper->name);
    print_section(next->target, next->count);
    emit(", ");
    print_section(next->value, next->count);
    emit(", int(%e, 8))\n", next->count);
}

static void print_block(const statement *first);

static void print_statement(const statement *next)
{
    if (next->action == DO_IF) {
        line("if %e then", next->value);
        print_block(next->body);
        line("end if");
    } else if (next->action == DO_LOOP) {
        line("do j = %e, %e - 1", next->value, next->count);
        print_block(next->body);
        line("end do");
    } else if (next->action == DO_BREAK) {
        line("exit");
    } else if (next->action == DO_CLEAR || next->action == DO_COPY) {
        print_section_assignment(next);
    } else if (next->action == DO_HELPER) {
        print_helper_call(next);
    } else {
        line("%e = %e", next->target, next->value);
    }
}

static void print_block(const statement *first)
{
    indent(1);
    for (const statement *next = first; next; next = next->next)
        print_statement(next);
    indent(-1);
}

static void print_helper(const helper *function)
{
    bool rows = function->takes_rows;
    const char *bounds = rows ? "(0:count - 1)" : "";
    line("subroutine %s(to, from%s)", function->name, rows ? ", count" : "");
    if (rows)
        line("    integer(8) :: count, k");
    line("    %t :: to%s", function->to, bounds);
    line("    %t :: from%s", function->from, bounds);
    if (rows)
        line("    do k = 0, count - 1");
    print_block(function->body);
    if (rows)
        line("    end do");
    line("end subroutine");
}

static void declare_array(const array *data, const char *attribute, const char *bounds)
{
    if (is_record(data))
        line("type(record%d)%s :: %s%s", data->element->id, attribute, data->name, bounds);
    else
        line("%t%s :: %s%s", data->element->fields[0], attribute, data->name, bounds);
}

static void print_arguments(const char *name, const char *in_place_of_alias)
{
    emit("%s%d(", name, current->id);
    for (int i = 0; i < current->array_count; i++) {
        const array *data = &current->arrays[i];
        if (data->static_length == 0)
            emit("%s, ",
                 data == current->alias && in_place_of_alias ? in_place_of_alias : data->name);
    }
    emit("n, w, m, v, total_out, sum_out)\n");
}

static void declare_scalars(void)
{
    line("%t :: n, w, m", current->counter_type);
    line("%t :: v", current->argument_type);
    line("integer(8) :: total_out");
    line("real(8) :: sum_out");
}

static void open_subroutine(const char *name, bool frees)
{
    print_arguments(name, NULL);
    indent(1);
    declare_scalars();
    for (int i = 0; i < current->array_count; i++) {
        const array *data = &current->arrays[i];
        if (data->static_length > 0)
            continue;
        if (current->passing == PASS_POINTER)
            declare_array(data, ", pointer", "(:)");
        else if (frees && data->is_freed)
            declare_array(data, ", allocatable", "(:)");
        else
            declare_array(data, "", current->passing == PASS_SPAN ? "(0:)" : "(0:*)");
    }
}

/* Whether the counter occurs only as a whole subscript. */
static bool is_elemental(node value)
{
    if (!value || (value->op == OP_ELEMENT && is_named(value->operands[0], "i")))
        return true;
    return !is_named(value, "i") && is_elemental(value->operands[0]) &&
           is_elemental(value->operands[1]) && is_elemental(value->operands[2]);
}

static bool allows_array_syntax(const statement *first)
{
    for (const statement *next = first; next; next = next->next)
        if (next->action != DO_ASSIGN || next->target->op != OP_ELEMENT ||
            !is_named(next->target->operands[0], "i") || !is_elemental(next->value))
            return false;
    return true;
}

static void print_parallel_directive(void)
{
    start_line();
    emit("!$omp parallel do schedule(static) num_threads(%d) reduction(+:total, sum) private(j",
         current->threads);
    for (int i = 0; i < current->variable_count; i++)
        emit(", %s", current->variables[i].name);
    emit(")\n");
}

static void print_outer_loop(void)
{
    if (current->form == LOOP_LAMBDA && allows_array_syntax(current->body)) {
        in_array_syntax = true;
        for (const statement *next = current->body; next; next = next->next)
            print_statement(next);
        in_array_syntax = false;
        return;
    }
    if (current->form == LOOP_PARALLEL)
        print_parallel_directive();
    if (current->form == LOOP_ITERATOR) {
        line("i = 0");
        line("do while (i < n)");
    } else {
        line(current->form == LOOP_DOWN ? "do i = n - 1, 0, -1" : "do i = 0, n - 1");
    }
    print_block(current->body);
    if (current->form == LOOP_ITERATOR)
        line("    i = i + 1");
    line("end do");
}

static void print_helpers(void)
{
    for (int i = 0; i < current->helper_count; i++)
        print_helper(&current->helpers[i]);
}

static void print_nest(void)
{
    bool contains_helpers = current->helper_count > 0 && current->id % 2 == 1;
    open_subroutine("subroutine nest", false);
    line("%t :: i, j", current->counter_type);
    line("integer(8) :: total, found, cursor, state");
    line("%t :: sum, best", current->sum_type);
    for (int i = 0; i < current->variable_count; i++)
        line("%t :: %s", current->variables[i].type, current->variables[i].name);
    line("total = 0; found = 0; cursor = 0; state = 1; sum = 0; best = 0");
    print_outer_loop();
    line("total_out = total_out + total + 3 * found + 5 * cursor + (state - 1)");
    line("sum_out = sum + best");
    indent(-1);
    if (contains_helpers) {
        line("contains");
        print_helpers();
    }
    line("end subroutine\n");
    if (!contains_helpers)
        print_helpers();
}

static void print_wrapper(void)
{
    open_subroutine("subroutine kernel", true);
    print_arguments("    call nest", NULL);
    for (int i = 0; i < current->array_count; i++)
        if (current->arrays[i].is_freed)
            line("deallocate(%s)", current->arrays[i].name);
    indent(-1);
    line("end subroutine\n");
}

static void print_kernel_calls(void)
{
    if (current->alias) {
        line("shifted(0:) => %s(lag:)", current->original->name);
        line("if (mod(round, 2_8) == 1) then");
        print_arguments("        call kernel", "shifted");
        line("else");
    }
    print_arguments(current->alias ? "        call kernel" : "    call kernel", NULL);
    if (current->alias)
        line("end if");
}

static void declare_driver(void)
{
    line("integer(8) :: round, length, lag");
    declare_scalars();
    for (int i = 0; i < current->array_count; i++) {
        const array *data = &current->arrays[i];
        const char *attribute =
            data == current->original ? ", allocatable, target" : ", allocatable";
        if (data->static_length == 0)
            declare_array(data, current->passing == PASS_POINTER ? ", pointer" : attribute, "(:)");
    }
    if (current->alias) {
        array shifted = {.name = "shifted", .element = current->alias->element};
        declare_array(&shifted, ", pointer", "(:)");
    }
}

static void print_driver(void)
{
    const array *end = current->arrays + current->array_count;
    line("subroutine drive%d(round)", current->id);
    indent(1);
    declare_driver();
    line("v = %d; lag = 0; total_out = 0", current->argument);
    print_sizes(current, "_8", "");
    for (const array *data = current->arrays; data < end; data++) {
        if (data->static_length == 0)
            line("allocate(%s(0:length - 1))", data->name);
        line("call fill(%s, length, %l_8, %d_8, int(n, 8), int(m, 8))", data->name, layout_of(data),
             data->role);
    }
    print_kernel_calls();
    line("call report(%d_8, total_out, sum_out)", current->id);
    for (const array *data = current->arrays; data < end; data++) {
        if (!data->is_freed)
            line("call checksum(%s, length, %l_8)", data->name, layout_of(data));
        if (!data->is_freed && data->static_length == 0)
            line("deallocate(%s)", data->name);
    }
    indent(-1);
    line("end subroutine\n");
}

static void print_declarations(void)
{
    for (int i = 0; i < current->array_count; i++) {
        const array *data = &current->arrays[i];
        if (introduces_record(current, data)) {
            line("type, bind(c) :: record%d", data->element->id);
            for (int field = 0; field < data->element->count; field++)
                line("    %t :: f%d", data->element->fields[field], field);
            line("end type");
        }
        if (data->static_length > 0) {
            declare_array(data, "", "");
            line("dimension %s(0:%d)", data->name, data->static_length - 1);
        }
    }
}

static void print_harness_interface(void)
{
    static const char *const pickers[] = {"pick_size", "pick_number"};
    line("interface");
    for (unsigned i = 0; i < sizeof pickers / sizeof *pickers; i++)
        line("    integer(8) function %s(low, high) bind(c)\n"
             "        integer(8), value :: low, high\n"
             "    end function",
             pickers[i]);
    line("    subroutine fill(data, count, digits, purpose, rows, limit) bind(c)\n"
         "        type(*) :: data(*)\n"
         "        integer(8), value :: count, digits, purpose, rows, limit\n"
         "    end subroutine\n"
         "    subroutine checksum(data, count, digits) bind(c)\n"
         "        type(*), intent(in) :: data(*)\n"
         "        integer(8), value :: count, digits\n"
         "    end subroutine\n"
         "    subroutine report(kernel, total, sum) bind(c)\n"
         "        integer(8), value :: kernel, total\n"
         "        real(8), value :: sum\n"
         "    end subroutine\n"
         "end interface");
}

static void print_kernels(void)
{
    const kernel *end = whole->kernels + whole->kernel_count;
    line("module kernels\nimplicit none");
    for (current = whole->kernels; current < end; current++)
        print_declarations();
    line("contains\n");
    for (current = whole->kernels; current < end; current++) {
        print_nest();
        print_wrapper();
    }
    line("end module\n");
}

static void print_drivers(void)
{
    line("subroutine run_round(number) bind(c)\nuse kernels\nimplicit none");
    line("integer(8), value :: number");
    print_harness_interface();
    for (int i = 0; i < whole->kernel_count; i++)
        line("call drive%d(number)", i);
    line("contains\n");
    for (current = whole->kernels; current < whole->kernels + whole->kernel_count; current++)
        print_driver();
    line("end subroutine");
}

void print_fortran(const program *printed, const char *drivers_path, const char *kernels_path)
{
    whole = printed;
    open_source(kernels_path ? kernels_path : drivers_path, &fortran_syntax);
    print_kernels();
    if (kernels_path) {
        close_source();
        open_source(drivers_path, &fortran_syntax);
    }
    print_drivers();
    close_source();
}
