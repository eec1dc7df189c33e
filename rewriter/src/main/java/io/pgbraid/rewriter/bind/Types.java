package io.pgbraid.rewriter.bind;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.ResultColumn;
import io.pgbraid.rewriter.algebra.Declined;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.PgType;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.deparse.ScalarWriter;
import io.pgbraid.rewriter.deparse.SqlTemplate;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.physical.Collation;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.Kernel;
import io.pgbraid.rewriter.physical.Kernels;
import io.pgbraid.rewriter.physical.NativeType;
import io.pgbraid.rewriter.physical.Scalar;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.calcite.rex.RexNode;

/** Finds the types of columns and expressions. What is not plain from the catalog is asked of the home node. */
public final class Types {

    private static final int NAME = 19;
    private static final int NAME_ARRAY = 1003;

    /** Text, varchar, char and name, and their arrays. */
    private static final Set<Integer> COLLATABLE = Set.of(25, 1043, 1042, NAME, 1009, 1015, 1014, NAME_ARRAY);

    private static final Set<String> BYTEWISE = Set.of("C", "POSIX", "ucs_basic");

    private final Catalog catalog;
    private final Describer describer;
    private final List<Integer> parameterTypes;
    private final boolean seesServerBytes;
    private final Map<String, List<ResultColumn>> answers = new HashMap<>();
    private final Map<String, Collation> collations = new HashMap<>();

    public Types(Scope scope, Describer describer, List<Integer> parameterTypes) {
        this.catalog = scope.catalog();
        this.describer = describer;
        this.parameterTypes = parameterTypes;
        this.seesServerBytes = catalog.builtIns().keyEncoding().equals(Optional.of(scope.charset()));
    }

    /** The type of an OID, with the type's own collation. It has no modifier, since a stored value needs none. */
    public ColumnType of(int oid) {
        NativeType known = NativeType.of(oid);
        String name = known != null
                ? known.type().name()
                : catalog.typeName(oid).orElseThrow(() -> new Declined("a temporary type"));
        Collation collation = oid == NAME || oid == NAME_ARRAY ? collation(List.of("C")) : defaultCollation();
        return new ColumnType(oid, -1, name, COLLATABLE.contains(oid) ? collation : null);
    }

    public ColumnType of(Column column) {
        ColumnType type = of(Domains.base(column.type(), catalog));
        return column.collation()
                .map(name -> type.withCollation(collation(NameResolver.parse(name))))
                .orElse(type);
    }

    ColumnType text() {
        return of(ColumnType.TEXT.oid());
    }

    ColumnType ofParameter(int index) {
        return of(parameterTypes.get(index));
    }

    /** The value with the type that PostgreSQL gives an untyped literal when nothing else does. */
    RexNode resolved(RexNode value) {
        return Expressions.type(value).equals(PgType.UNKNOWN) ? Scalars.cast(value, text()) : value;
    }

    private Collation defaultCollation() {
        return Collation.databaseDefault(seesServerBytes && catalog.builtIns().bytewiseCollation());
    }

    Collation collation(List<String> name) {
        String simple = name.get(name.size() - 1);
        boolean builtIn = name.size() == 1 || name.get(0).equals("pg_catalog");
        if (builtIn && simple.equals("default")) {
            return defaultCollation();
        }
        return builtIn && BYTEWISE.contains(simple)
                ? new Collation("pg_catalog." + Quoting.name(simple), true, seesServerBytes)
                : collations.computeIfAbsent(
                        name.stream().map(Quoting::name).collect(Collectors.joining(".")), this::named);
    }

    /** If it might find different bytes equal, a node must compare all keys at once, and that cannot spill. */
    private Collation named(String name) {
        boolean mayEquateOthers = describer.holds("""
                NOT EXISTS (SELECT FROM pg_catalog.pg_collation
                            WHERE oid OPERATOR(pg_catalog.=) pg_catalog.to_regcollation(%s)::pg_catalog.oid AND collisdeterministic)""".formatted(Quoting.literal(name)));
        return new Collation(name, !mayEquateOthers, false);
    }

    /** The type of a result, with the collation that it inherits from its operands: an explicit one first. */
    ColumnType derived(int oid, List<RexNode> operands) {
        ColumnType type = of(oid);
        List<RexNode> givers = operands.stream()
                .filter(operand ->
                        type.collation() != null || Expressions.type(operand).oid() == oid)
                .filter(operand -> Expressions.type(operand).collation() != null)
                .toList();
        return Stream.concat(
                        givers.stream().filter(Types::isExplicitlyCollated),
                        givers.stream()
                                .filter(operand -> !defaultCollation()
                                        .equals(Expressions.type(operand).collation())))
                .findFirst()
                .map(operand -> type.withCollation(Expressions.type(operand).collation()))
                .orElse(type);
    }

    static boolean isExplicitlyCollated(RexNode value) {
        return Expressions.type(value).collation() != null
                && (Expressions.name(value).equals("collate")
                        || Expressions.operands(value).stream().anyMatch(Types::isExplicitlyCollated));
    }

    /** A call with the type that the home node gives it. */
    RexNode typed(Form form, List<RexNode> operands) {
        return typed(form, operands, "");
    }

    RexNode typed(Form form, List<RexNode> operands, String suffix) {
        // A modifier, a subscript or a JSON path may have to be a literal.
        boolean keepLiterals =
                form instanceof Form.Template template && template.name().isEmpty();
        String probe = "SELECT " + sample(form, operands, keepLiterals) + suffix;
        int oid = describe(probe).get(0).type();
        if (keepLiterals
                && COLLATABLE.contains(oid)
                && Domains.existsOver(oid, catalog)
                && bringsCollation(probe, oid)) {
            throw new Declined("a domain with a collation of its own, as the type of an expression");
        }
        List<RexNode> arguments = form instanceof Form.Measure measure && !measure.withinGroup()
                ? operands.subList(0, measure.arguments())
                : operands;
        RexNode call = Scalars.call(form, derived(oid, arguments), operands);
        Domains.requireNoneAsElement(call, catalog);
        return call;
    }

    /** Describe reports no collation, but it rejects a union of two that differ, unless one is the default. */
    private boolean bringsCollation(String query, int oid) {
        return Stream.of("C", "POSIX")
                .anyMatch(
                        other -> !accepts("%s UNION SELECT v FROM (SELECT CAST(NULL AS %s) COLLATE pg_catalog.%s) s(v)"
                                .formatted(query, of(oid).name(), Quoting.name(other))));
    }

    /** The call with NULLs for operands, which PostgreSQL resolves as it does the real one. */
    String sample(Form form, List<RexNode> operands, boolean keepLiterals) {
        List<RexNode> samples =
                operands.stream().map(operand -> sample(operand, keepLiterals)).toList();
        return ScalarWriter.withHoles(Scalars.call(form, PgType.RECORD, samples))
                .fill(SqlTemplate::mark);
    }

    private static RexNode sample(RexNode operand, boolean keepLiterals) {
        return Expressions.replace(operand, part -> {
            ColumnType type = Expressions.type(part);
            Form form = Expressions.form(part);
            boolean opaque = !type.canShip()
                    || type.equals(PgType.UNKNOWN)
                    || Expressions.name(part).equals("array");
            boolean kept = (opaque && form instanceof Form.Template) || (keepLiterals && form instanceof Form.Literal);
            return kept ? null : Scalars.literal(null, type);
        });
    }

    /** The type that a set operation or USING gives two columns. */
    ColumnType common(RexNode first, RexNode second) {
        ColumnType type = Expressions.type(first);
        if (type.equals(Expressions.type(second)) && !type.equals(PgType.UNKNOWN)) {
            return type;
        }
        List<RexNode> both = List.of(first, second);
        String union = sample(Form.Template.of("", "SELECT {} UNION ALL SELECT {}"), both, false);
        return derived(describe(union).get(0).type(), both);
    }

    boolean holds(String condition) {
        return describer.holds(condition);
    }

    public boolean accepts(String sql) {
        try {
            describe(sql);
            return true;
        } catch (Declined rejected) {
            return false;
        }
    }

    /**
     * The columns of a part of the query. The whole query is known to be valid, so an error means that this part cannot
     * stand alone, and the query is declined.
     */
    public List<ResultColumn> describe(String sql) {
        try {
            return answers.computeIfAbsent(
                    sql, text -> describer.describe(text, parameterTypes).columns());
        } catch (PgException error) {
            if (Stream.of("42", "22", "0A").anyMatch(error.sqlState()::startsWith)) {
                throw new Declined("an expression that has no type on its own");
            }
            throw error;
        }
    }

    /** The type of a built-in operator's result, if the executor's kernels can tell it. */
    Optional<ColumnType> byKernel(String operator, List<RexNode> operands) {
        Scalar[] samples = operands.stream()
                .map(operand -> new Scalar.Column(0, Expressions.type(operand)))
                .toArray(Scalar[]::new);
        return Kernel.named(operator, samples.length)
                .flatMap(kernel -> Kernels.call(kernel, samples))
                .map(call -> derived(call.type().oid(), operands));
    }
}
