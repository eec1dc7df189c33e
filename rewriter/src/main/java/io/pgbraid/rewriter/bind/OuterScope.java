package io.pgbraid.rewriter.bind;

import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.effect.CommonTables;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Function;
import org.apache.calcite.rex.RexInputRef;
import org.apache.calcite.rex.RexNode;
import org.jspecify.annotations.Nullable;

/**
 * What a query sees outside itself. Each value that it takes from an enclosing level becomes an argument.
 *
 * @param arguments grows while the query is bound; its entries read the enclosing level's rows
 * @param siblings whether the enclosing level is the left of a join, which only LATERAL entries may see
 */
record OuterScope(
        @Nullable Level enclosing, List<RexNode> arguments, CommonTables<CommonRows> commonTables, boolean siblings) {
    static OuterScope none() {
        return new OuterScope(null, new ArrayList<>(), CommonTables.none(), false);
    }

    static OuterScope inside(Level level) {
        return new OuterScope(level, new ArrayList<>(), level.outer().commonTables, false);
    }

    static OuterScope beside(Level level) {
        return new OuterScope(level, new ArrayList<>(), level.outer().commonTables, true);
    }

    /** For an entry of FROM. */
    OuterScope seen(boolean lateral) {
        if (!siblings || enclosing == null) {
            return this;
        }
        Level visible = lateral ? enclosing : new Level(enclosing.outer().seen(false), Namespace.NONE);
        return new OuterScope(visible, arguments, commonTables, false);
    }

    OuterScope with(CommonTables<CommonRows> tables) {
        return new OuterScope(enclosing, arguments, tables, siblings);
    }

    Optional<List<Field>> find(Function<Namespace, Optional<List<Field>>> search) {
        return Optional.ofNullable(enclosing)
                .flatMap(level -> level.find(search))
                .map(fields ->
                        fields.stream().map(field -> field.map(this::capture)).toList());
    }

    /** An expression of the enclosing level in terms of arguments. */
    RexNode capture(RexNode value) {
        return Expressions.replace(
                value,
                part -> part instanceof RexInputRef || Expressions.form(part) instanceof Form.Argument
                        ? Scalars.argument(Expressions.intern(arguments, part), Expressions.type(part))
                        : null);
    }
}
