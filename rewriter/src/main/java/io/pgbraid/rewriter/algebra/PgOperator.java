package io.pgbraid.rewriter.algebra;

import java.util.Set;
import java.util.function.Supplier;
import org.apache.calcite.plan.Strong;
import org.apache.calcite.sql.SqlKind;
import org.apache.calcite.sql.SqlSpecialOperator;
import org.jspecify.annotations.Nullable;

/**
 * Wraps a {@link Form} as a Calcite operator. Calcite learns only whether it is volatile and whether a NULL operand
 * gives NULL.
 */
final class PgOperator extends SqlSpecialOperator {
    private static final Set<String> STRICT =
            Set.of("=", "<>", "<", "<=", ">", ">=", "+", "-", "*", "/", "%", "like", "not like", "ilike");

    private final Form form;

    PgOperator(Form form) {
        super(form.getClass().getSimpleName(), SqlKind.OTHER);
        this.form = form;
    }

    static String nameOf(@Nullable Form form) {
        return form instanceof Form.Template template ? template.name() : "";
    }

    Form form() {
        return form;
    }

    @Override
    public Supplier<Strong.Policy> getStrongPolicyInference() {
        return () -> STRICT.contains(nameOf(form)) ? Strong.Policy.ANY : Strong.Policy.AS_IS;
    }

    @Override
    public boolean isDeterministic() {
        return !form.behavior().isVolatile();
    }

    @Override
    public boolean equals(@Nullable Object other) {
        return other instanceof PgOperator operator && operator.form.equals(form);
    }

    @Override
    public int hashCode() {
        return form.hashCode();
    }
}
