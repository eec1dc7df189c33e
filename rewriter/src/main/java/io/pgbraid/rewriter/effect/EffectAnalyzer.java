package io.pgbraid.rewriter.effect;

import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.Trigger;
import io.pgbraid.metadata.catalog.View;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Ddl;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.SqlStatement;
import io.pgbraid.rewriter.syntax.Syntax;
import io.pgbraid.rewriter.syntax.Unknown;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * Follows a piece of SQL through views, functions, triggers, rules, policies, defaults and cascades, and sums up what it
 * may do. A walk of its tree collects the {@link Uses}, a {@link UseResolver} looks their names up, and the
 * {@link CallGraph} knows what lies behind each. One instance serves one thread, and is cheap to make.
 */
public final class EffectAnalyzer {
    private final Scope scope;
    private final UseResolver resolver;
    private @Nullable Indexed indexed;

    /** The text that spans were last asked about. Callers ask about each of a statement's values in turn. */
    private record Indexed(SqlText text, SqlStatement tree, Map<Span, Syntax> nodes) {
        static Indexed of(SqlText text) {
            SqlStatement whole = Parser.parseAny(text);
            // The span of a SELECT INTO stands for its query.
            SqlStatement tree = whole instanceof Ddl.CreateTableAs fill && fill.isSelectInto() ? fill.query() : whole;
            Map<Span, Syntax> nodes = new HashMap<>();
            tree.descendants().forEach(node -> nodes.putIfAbsent(node.span(), node));
            return new Indexed(text, tree, nodes);
        }
    }

    public EffectAnalyzer(Scope scope) {
        Catalog catalog = scope.catalog();
        this.scope = scope;
        this.resolver =
                new UseResolver(catalog, Vertex.Viewpoint.of(scope), vertex -> CallGraph.effectsOf(vertex, catalog));
    }

    /** A client's statement. What is learnt holds for its fingerprint, so no literal is read. */
    public Effects ofStatement(SqlText text) {
        return ofTree(text, Parser.parseAny(text));
    }

    /** The same for a statement that is already parsed, or for any node of it. */
    public Effects ofTree(SqlText text, Syntax node) {
        return ofClients(text, walker -> walker.walk(node));
    }

    /** The same for the nodes that lie within a span. It parses the text, which {@link #ofTree} spares. */
    public Effects ofSpan(SqlText text, Span span) {
        if (span.isEmpty()) {
            return new Effects();
        }
        Indexed known = indexed != null && indexed.text == text ? indexed : Indexed.of(text);
        indexed = known;
        return ofClients(text, walker -> walker.walkWithin(known.nodes.getOrDefault(span, known.tree), span));
    }

    /** What the code in a definition may do when it runs: a view's query, a default, or a trigger's function. */
    public Effects ofCodeIn(SqlText text, SqlStatement definition) {
        return ofClients(text, walker -> walker.walkDefinition(definition));
    }

    /**
     * What a schema change may do to the session. ALTER TABLE runs the code in it. So does any later use of a temporary
     * object, whose definition the catalog lacks.
     */
    public Effects ofSchemaChange(SqlText text, SqlStatement statement) {
        boolean temporary = CommandUses.createsTemporary(statement) || namesTemporary(text, statement);
        Effects effects = new Effects();
        if (statement instanceof Ddl.AlterRelation
                || statement instanceof Unknown
                || (temporary && (statement instanceof Ddl.Create || statement instanceof Ddl.Alter))) {
            Effects code = ofCodeIn(text, statement);
            effects = (code.has(Effect.SETTINGS_VIEW) ? code.addAll(BuiltInEffects.ofSettingsUpdate()) : code)
                    .onSession()
                    .add("changes the schema", Effect.WRITES);
        }
        return temporary ? effects.add("changes a temporary object", Effect.CHANGES_TEMPORARY_OBJECTS) : effects;
    }

    /** The tree of DDL leaves some clauses unread, such as INHERIT and OWNED BY, so any name counts. */
    private boolean namesTemporary(SqlText text, SqlStatement statement) {
        return IntStream.range(0, text.size())
                .mapToObj(text::name)
                .anyMatch(name -> name.equals("pg_temp")
                        || scope.temporaryRelations().contains(name)
                        || (statement instanceof Unknown && (name.equals("temp") || name.equals("temporary"))));
    }

    private Effects ofClients(SqlText text, Consumer<SqlWalker> walk) {
        Uses uses = new Uses(Uses.Literals.BOUND_LATER);
        walk.accept(new SqlWalker(text, uses));
        Effects effects = resolver.of(uses);
        if (effects.has(Effect.CHANGES_SETTINGS)) {
            effects.add(SettingChanges.byCalls(uses.settingCalls()));
            uses.named().forEach(use -> doubtOf(use).map(SettingChanges::of).ifPresent(effects::add));
        }
        return effects;
    }

    private Optional<SettingChanges.Doubt> doubtOf(Use use) {
        if (use instanceof Use.Read read && read.relation().contains("pg_settings")) {
            return Optional.of(SettingChanges.Doubt.LISTED_NAMES);
        }
        boolean computes = use instanceof Use.Call call
                && NameResolver.routines(call.routine(), scope).stream()
                        .anyMatch(routine -> !CompiledCode.isCompiled(routine)
                                && StoredCode.ofBody(routine, scope.standardStrings())
                                        .computesSettingName());
        return computes ? Optional.of(SettingChanges.Doubt.COMPUTED_BY_ROUTINE) : Optional.empty();
    }

    /** The body of a DO block or a routine, as the proxy would see it if the client had sent its statements. */
    Effects ofBody(Uses body) {
        return resolver.ofBody(body);
    }

    /** What filling the column with its default does. */
    public Effects ofDefault(Column column) {
        return resolver.ofDefault(column);
    }

    /** Text that PostgreSQL printed, such as a view's query. */
    public Effects ofDefinition(String definition) {
        return resolver.ofDefinition(definition);
    }

    /** Whether the home node would give only a part of what this temporary view reads. */
    public boolean needsOtherNodes(View view) {
        return resolver.needsOtherNodes(view);
    }

    /** Whether some function may run DDL, which any query of dynamic SQL could then call or fire. */
    public boolean knowsFunctionWithDdl() {
        return StoredCode.functionWithDdl(scope.catalog()).isPresent();
    }

    /** The effects of calling the routine, which runs inside a node. */
    public Effects ofCall(Routine routine) {
        return resolver.ofCall(routine);
    }

    Effects ofRoutine(Routine routine) {
        return new CatalogCode(resolver).ofRoutine(routine);
    }

    public Effects ofRead(Relation relation) {
        return resolver.ofRead(relation);
    }

    /** What a write does besides changing the rows that it names and filling defaults. */
    public Effects ofWrite(Relation named, Trigger.Event event) {
        return resolver.ofWrite(named, event);
    }
}
