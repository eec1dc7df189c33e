package io.pgbraid.rewriter.write;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.locate.Access;
import io.pgbraid.rewriter.locate.Footprint;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import io.pgbraid.rewriter.syntax.With;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** A query or a write with its tree, and what the analysis says of it. Editing its text makes a new one. One thread. */
public final class ParsedSql {
    private final SqlText text;
    private final Statement tree;
    private final Scope scope;
    private final EffectAnalyzer analyzer;
    private @Nullable Effects effects;
    private @Nullable List<Access> accesses;

    private ParsedSql(SqlText text, Statement tree, Scope scope) {
        this.text = text;
        this.tree = tree;
        this.scope = scope;
        this.analyzer = new EffectAnalyzer(scope);
    }

    public static ParsedSql of(String sql, Scope scope) {
        return of(Lexer.tokenize(sql, scope.standardStrings()), scope);
    }

    public static ParsedSql of(SqlText text, Scope scope) {
        try {
            return new ParsedSql(text, Parser.parse(text), scope);
        } catch (PgException unreadable) {
            throw PgException.refusal(
                            "pgbraid cannot read this statement, which needs several nodes",
                            "Filter each sharded table by one value of its shard key.")
                    .withDetail(String.valueOf(unreadable.getMessage()));
        }
    }

    public ParsedSql edited(Edits edits) {
        return edits.isEmpty() ? this : of(edits.apply(text), scope);
    }

    public SqlText text() {
        return text;
    }

    public Statement tree() {
        return tree;
    }

    public Scope scope() {
        return scope;
    }

    public String sql() {
        return text.text();
    }

    public String sql(Syntax node) {
        return node.span().text(text);
    }

    public Effects effects() {
        if (effects == null) {
            effects = effectsOf(tree);
        }
        return effects;
    }

    public Effects effectsOf(Syntax node) {
        return analyzer.ofTree(text, node);
    }

    public List<Access> accesses() {
        if (accesses == null) {
            accesses = Footprint.of(tree, scope);
        }
        return accesses;
    }

    public Statement.Write write() {
        return (Statement.Write) tree;
    }

    /** Empty for a relation that the catalog leaves out, such as a temporary one. */
    public Optional<WriteTarget> target() {
        return tree instanceof Statement.Write write
                ? NameResolver.relation(write.table().name(), scope).map(named -> WriteTarget.of(named, scope))
                : Optional.empty();
    }

    /** Whether only a field or an element of the column is written. */
    public static boolean isPartOfColumn(Statement.Target target) {
        return target.span().to() - target.span().from() > 1;
    }

    /** What an UPDATE, a DELETE or a MERGE joins its table with. */
    public List<FromItem> joined() {
        return joinedBy(tree);
    }

    private static List<FromItem> joinedBy(Statement tree) {
        if (tree instanceof Statement.Merge merge) {
            return List.of(merge.source());
        }
        return tree instanceof Statement.Update update
                ? update.from()
                : tree instanceof Statement.Delete delete ? delete.using() : List.of();
    }

    /** A statement without its WITH clause. */
    public static Span bodyOf(Statement statement) {
        With with = statement.with();
        return new Span(
                with == null ? statement.span().from() : with.span().to(),
                statement.span().to());
    }

    /** A query with the columns that a write of this statement returns. */
    public String readOfReturned(Statement.Write write) {
        List<FromItem> from = new ArrayList<>(joinedBy(write));
        from.add(write instanceof Statement.Merge ? from.size() : 0, write.table());
        return (write.with() == null ? "" : sql(write.with()))
                + requireNonNull(write.returning()).items().stream()
                        .map(this::sql)
                        .collect(Collectors.joining(", ", " SELECT ", ""))
                + from.stream().map(this::sql).collect(Collectors.joining(", ", " FROM ", ""));
    }

    /** Puts text columns in front of those that the write returns, if any. */
    public Edits returningFirst(String columns) {
        Statement.Returning returning = write().returning();
        return returning == null
                ? new Edits().insertBefore(tree.span().to(), "RETURNING " + columns)
                : new Edits().insertBefore(returning.items().get(0).span().from(), columns + ",");
    }

    /** Adds a condition to the WHERE of an UPDATE, a DELETE or an INSERT's SELECT, or to the join of a MERGE. */
    public Edits restrictedBy(String condition) {
        if (tree instanceof Statement.Merge merge) {
            // With a clause for unmatched rows, ON is an outer join's, which such rows never evaluate.
            boolean outer = merge.clauses().stream().anyMatch(clause -> clause.match() != Statement.MergeMatch.MATCHED);
            Span source = merge.source().span();
            return nameOf(merge.source())
                    .filter(name -> outer)
                    .map(name -> withoutSchemaOf(merge.source())
                            .insertBefore(source.from(), "(SELECT * FROM")
                            .insertBefore(source.to(), "WHERE " + condition + ") AS " + Quoting.name(name)))
                    .orElseGet(() -> conjoined(condition, merge.on(), 0));
        }
        if (tree instanceof Statement.Insert insert) {
            QueryBody body = insert.source();
            while (body instanceof Query query) {
                body = query.body();
            }
            return body instanceof QueryBody.Select select && !select.from().isEmpty()
                    ? conjoined(
                            condition,
                            select.where(),
                            select.from().get(select.from().size() - 1).span().to())
                    : new Edits();
        }
        Statement.Returning returning = write().returning();
        return conjoined(
                condition,
                where(),
                returning == null ? tree.span().to() : returning.span().from());
    }

    /** Adds a condition on the written table's rows to the WHERE of an UPDATE or a DELETE, or to the ON of a MERGE. */
    public Edits targetRestrictedBy(String condition) {
        return tree instanceof Statement.Merge merge ? conjoined(condition, merge.on(), 0) : restrictedBy(condition);
    }

    /** The WHERE of an UPDATE or a DELETE, or the ON of a MERGE. */
    public @Nullable Syntax condition() {
        return tree instanceof Statement.Merge merge ? merge.on() : where();
    }

    /** A query over what an UPDATE, a DELETE or a MERGE joins. */
    public String choosing(String columns, List<? extends Syntax> conditions) {
        Statement.Write write = write();
        return (write.with() == null ? "" : sql(write.with())) + " SELECT " + columns + " FROM "
                + Stream.concat(Stream.of(write.table()), joined().stream())
                        .map(this::sql)
                        .collect(Collectors.joining(", "))
                + " WHERE true"
                + conditions.stream().map(part -> " AND (" + sql(part) + ")").collect(Collectors.joining());
    }

    /** The one name by which the rest of the statement knows the entry, if there is one. */
    public static Optional<String> nameOf(FromItem item) {
        return Optional.ofNullable(item.alias())
                .map(FromItem.Alias::name)
                .or(() -> item instanceof FromItem.Table table ? Optional.of(table.simpleName()) : Optional.empty());
    }

    /** Drops the schema from the references to a table's columns, so that a subquery of its name can stand in for it. */
    public Edits withoutSchemaOf(FromItem item) {
        Edits edits = new Edits();
        String name = item instanceof FromItem.Table table && table.alias() == null ? table.simpleName() : "";
        for (Syntax node : tree.descendants()) {
            int qualifier = node.span().to() - 3;
            if ((node instanceof Expression.ColumnReference || node instanceof Expression.Star)
                    && qualifier > node.span().from()
                    && text.name(qualifier).equals(name)) {
                edits.replace(new Span(node.span().from(), qualifier), "");
            }
        }
        return edits;
    }

    public boolean namesRowByCursor() {
        return where() instanceof Expression.Special special && special.name().equals("current of");
    }

    /** That of an UPDATE or a DELETE. */
    public @Nullable Syntax where() {
        return tree instanceof Statement.Update update
                ? update.where()
                : tree instanceof Statement.Delete delete ? delete.where() : null;
    }

    private static Edits conjoined(String condition, @Nullable Syntax existing, int otherwiseAt) {
        return existing == null
                ? new Edits().insertBefore(otherwiseAt, "WHERE " + condition)
                : new Edits()
                        .insertBefore(existing.span().from(), condition + " AND (")
                        .insertBefore(existing.span().to(), ")");
    }
}
