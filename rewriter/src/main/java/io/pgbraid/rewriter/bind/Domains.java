package io.pgbraid.rewriter.bind;

import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.metadata.catalog.UserType;
import io.pgbraid.rewriter.algebra.Declined;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.physical.ColumnType;
import java.util.List;
import java.util.Set;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.calcite.rex.RexNode;

/**
 * Handles values of domain types. The algebra gives such a value its base type, so that an outer join can pad it with
 * NULL and the executor can compute with it. The few calls that would notice, such as pg_typeof, are declined.
 */
public final class Domains {
    private static final Set<String> NOTICING = Set.of("pg_typeof", "array", "array_agg");

    /** The types "any", anyelement, anynonarray, anycompatible and anycompatiblenonarray. */
    private static final Set<Integer> POLYMORPHIC = Set.of(2276, 2283, 2776, 5077, 5079);

    private Domains() {}

    public static boolean isDomain(int oid, Catalog catalog) {
        return catalog.type(oid)
                .filter(type -> type.kind() == UserType.Kind.DOMAIN)
                .isPresent();
    }

    static int base(int oid, Catalog catalog) {
        return isDomain(oid, catalog) ? base(catalog.type(oid).orElseThrow().underlyingType(), catalog) : oid;
    }

    public static boolean existsOver(int base, Catalog catalog) {
        return catalog.types().stream()
                .anyMatch(type -> type.kind() == UserType.Kind.DOMAIN && type.underlyingType() == base);
    }

    /** Whether the text names something that may tell a domain from its base type. */
    public static boolean mayBeNoticedBy(SqlText statement, Catalog catalog) {
        return IntStream.range(0, statement.size())
                .anyMatch(token -> NOTICING.contains(statement.name(token))
                        || Stream.concat(
                                        catalog.routinesNamed(statement.name(token)).stream(),
                                        catalog.operatorRoutines(statement.text(token)).stream())
                                .flatMap(routine -> routine.argumentTypes().stream())
                                .anyMatch(type -> isDomain(type, catalog) || POLYMORPHIC.contains(type)));
    }

    /** For a function that reports the type of its argument. */
    static void requireNone(List<ColumnType> arguments, Catalog catalog) {
        if (arguments.stream().anyMatch(type -> existsOver(type.oid(), catalog))) {
            throw new Declined("pg_typeof of what may be a domain");
        }
    }

    /** An array of arrays has one more dimension, but an array of values of a domain over an array does not. */
    static void requireNoneAsElement(RexNode call, Catalog catalog) {
        int type = Expressions.type(call).oid();
        String name = Expressions.form(call) instanceof Form.Measure measure ? measure.name() : Expressions.name(call);
        if ((name.equals("array") || name.equals("array_agg"))
                && Expressions.operands(call).stream()
                        .anyMatch(element -> Expressions.type(element).oid() == type)
                && existsOver(type, catalog)) {
            throw new Declined("an array of what may be a domain over an array");
        }
    }

    static void requireNoOverload(List<Routine> overloads, List<ColumnType> arguments, Catalog catalog) {
        boolean decides = overloads.stream()
                .flatMap(routine -> routine.argumentTypes().stream())
                .filter(oid -> isDomain(oid, catalog))
                .anyMatch(domain -> arguments.stream().anyMatch(type -> type.oid() == base(domain, catalog)));
        if (decides) {
            throw new Declined("a function or operator that is overloaded on a domain");
        }
    }
}
