package io.pgbraid.rewriter.bind;

import io.pgbraid.rewriter.algebra.Behavior;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.PgType;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.syntax.TypeName;
import java.util.List;
import java.util.Set;
import java.util.regex.Pattern;
import org.apache.calcite.rex.RexNode;

/**
 * Keeps object identifiers consistent across nodes. A table or type has a different OID on each node, and clients know
 * the home node's. So between nodes such a value travels as a name (regclass, regtype and so on), and only the home
 * node turns a name into a number or back.
 */
final class ObjectIds {
    static final int OID = 26;

    private static final Behavior ON_HOME = new Behavior(false, true, false);
    private static final Form NUMBER = new Form.Template(List.of("CAST(", " AS pg_catalog.oid)"), "", ON_HOME);
    private static final Set<String> NUMBERS = Set.of("oid", "int4", "int8");
    private static final Set<Integer> NUMBER_OIDS = Set.of(OID, ColumnType.INTEGER.oid(), ColumnType.BIGINT.oid());

    private static final Pattern NAMES =
            Pattern.compile("reg(class|collation|config|dictionary|namespace|oper|operator|proc|procedure|role|type)");
    private static final Set<Integer> NAME_OIDS =
            Set.of(24, 2202, 2203, 2204, PgType.REGCLASS_OID, 2206, 3734, 3769, 4089, 4096, 4191);

    private ObjectIds() {}

    /** Beside ctid, tableoid is part of a row's address, which is the node's own. */
    static boolean areHomes(Source source) {
        return !source.mentions("ctid");
    }

    static RexNode numberOf(RexNode table, Types types) {
        return Scalars.call(NUMBER, types.of(OID), List.of(table));
    }

    /** Undoes {@link #numberOf}, and leaves any other value alone. */
    static RexNode byName(RexNode value) {
        return NUMBER.equals(Expressions.form(value))
                ? Expressions.operands(value).get(0)
                : value;
    }

    static Behavior ofCast(ColumnType from, TypeName to, Source source) {
        boolean converts = NAME_OIDS.contains(from.oid())
                ? NUMBERS.contains(to.simpleName())
                : NUMBER_OIDS.contains(from.oid())
                        && NAMES.matcher(to.simpleName()).matches();
        return converts && areHomes(source) ? ON_HOME : Behavior.PURE;
    }
}
