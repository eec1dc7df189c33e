package io.pgbraid.rewriter.effect;

import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.Trigger;
import io.pgbraid.metadata.catalog.Volatility;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.syntax.Span;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Supplier;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * Follows a piece of SQL through views, functions, triggers, rules, policies, defaults and cascades, and sums up what
 * it may do. One instance serves one thread.
 */
public final class EffectAnalyzer {
    private static final Set<String> COMPILED_LANGUAGES = Set.of("c", "internal");
    private static final Set<String> SYSTEM_SCHEMAS = Set.of("pg_catalog", "information_schema");
    private static final Set<String> READABLE_LANGUAGES = Set.of("sql", "plpgsql");

    private static final Pattern SEARCH_PATH =
            Pattern.compile("search_path|set\\s+(local\\s+|session\\s+)?schema\\s+'", Pattern.CASE_INSENSITIVE);

    private final Scope scope;
    private final Catalog catalog;
    private final TableCode tableCode;
    private final Map<Object, Effects> known = new HashMap<>();

    /** A routine's own search path also holds for all that it calls. */
    private final Map<List<String>, EffectAnalyzer> bySearchPath;

    public EffectAnalyzer(Scope scope) {
        this(scope, new HashMap<>());
    }

    private EffectAnalyzer(Scope scope, Map<List<String>, EffectAnalyzer> bySearchPath) {
        this.bySearchPath = bySearchPath;
        this.scope = scope;
        this.catalog = scope.catalog();
        this.tableCode = new TableCode(this, catalog);
    }

    /** A client's statement. What is learnt holds for its fingerprint, so no literal is read. */
    public Effects ofStatement(SqlText text) {
        return ofSpan(text, new Span(0, text.size()));
    }

    public Effects ofSpan(SqlText text, Span span) {
        return scan(text, span, scope, false);
    }

    /**
     * What the code in a schema change may do to the session. ALTER TABLE runs that code. So does any later
     * use of a temporary object, whose definition the catalog lacks.
     */
    public Effects ofSchemaChange(SqlText text) {
        if (!Stream.of("create", "alter").anyMatch(word -> text.is(0, word))) {
            return new Effects();
        }
        boolean temporary = BuiltInEffects.createsTemporary(text, 0)
                || IntStream.range(0, text.size())
                        .mapToObj(text::name)
                        .anyMatch(name -> name.equals("pg_temp")
                                || scope.temporaryRelations().contains(name));
        if (!temporary && !text.matches(0, "alter", "table")) {
            return new Effects();
        }
        Effects code = ofSpan(text, new Span(1, text.size()));
        if (code.has(Effect.SETTINGS_VIEW)) {
            code.add(code.cause(Effect.SETTINGS_VIEW), Effect.CHANGES_SETTINGS, Effect.HIDDEN_SETTINGS);
        }
        return onSession(code).add("changes the schema", Effect.WRITES);
    }

    private static Effects onSession(Effects code) {
        Effects effects = new Effects();
        Stream.of(
                        Effect.CHANGES_SETTINGS,
                        Effect.HIDDEN_SETTINGS,
                        Effect.LEAVES_STATE,
                        Effect.RELOADS,
                        Effect.LOGICAL_SLOT)
                .forEach(effect -> effects.keeping(code, effect));
        return effects;
    }

    /** The body of a DO block or a routine, as the proxy would see it if the client had sent its statements. */
    Effects ofBody(String language, String source) {
        Effects effects = underOwnPath(language, source);
        if (SEARCH_PATH.matcher(source).find()) {
            // The body may put any schema first.
            Stream.concat(
                            catalog.relations().stream().map(Relation::schema),
                            catalog.routines().stream().map(Routine::schema))
                    .distinct()
                    .forEach(schema ->
                            effects.addAll(under(List.of("pg_catalog", schema)).underOwnPath(language, source)));
        }
        return effects;
    }

    private Effects underOwnPath(String language, String source) {
        if (!READABLE_LANGUAGES.contains(language)) {
            return new Effects()
                    .add(
                            "is written in " + language + ", a language that pgbraid cannot read",
                            Effect.HIDDEN_SHARDS,
                            Effect.MAY_CHANGE_SCHEMA,
                            Effect.WRITES,
                            Effect.LEAVES_STATE)
                    .addAll(ofUnseenCode(source));
        }
        SqlText text = Lexer.tokenize(source, scope.standardStrings());
        Effects effects = scan(text, new Span(0, text.size()), scope, true);
        effects.addAll(Commands.ofBody(language, text, this::underOwnPath));
        for (int token = 0; token < text.size(); token++) {
            if (text.matches(token, "pgbraid", ".", "now")) {
                effects.add("reads the time", Effect.PINNED_TIME);
            }
            if (DynamicSql.startsAt(text, token)) {
                effects.addAll(DynamicSql.textAfter(text, token)
                        .map(sql -> underOwnPath(language, sql))
                        .orElseGet(() ->
                                ofUnseenCode(source).add("runs dynamic SQL", Effect.HIDDEN_SHARDS, Effect.WRITES)));
            }
        }
        return effects;
    }

    /** It may call any function that the database has. */
    private Effects ofUnseenCode(String source) {
        String cause = "runs code that pgbraid cannot read";
        Effects effects = BuiltInEffects.ofServerCallsIn(source)
                .add(cause, Effect.UNSEEN_CODE, Effect.CHANGES_SETTINGS, Effect.HIDDEN_SETTINGS);
        return catalog.routines().stream().anyMatch(CompiledCode::leavesState)
                ? effects.add(cause, Effect.LEAVES_STATE)
                : effects;
    }

    /** What filling the column with its default does. */
    public Effects ofDefault(Column column) {
        Effects effects = new Effects();
        column.defaultExpression().ifPresent(expression -> effects.addAll(ofDefinition(expression)));
        if (column.isIdentity()) {
            effects.add(
                    "fills identity column " + column.name(),
                    Effect.NEEDS_HOME,
                    Effect.DRAWS_SEQUENCES,
                    Effect.VOLATILE);
        }
        column.sequence().ifPresent(oid -> effects.add(SequenceDraws.of(Set.of(oid))));
        return effects;
    }

    /** Text that PostgreSQL printed, such as a view's query. */
    public Effects ofDefinition(String definition) {
        SqlText text = Lexer.tokenize(definition);
        return scan(text, new Span(0, text.size()), RelationNames.ofDefinitions(scope), true);
    }

    private Effects scan(SqlText text, Span span, Scope names, boolean fixedLiterals) {
        Effects effects = new Effects();
        boolean namesDefault = false;
        for (int token = span.from(); token < span.to(); token++) {
            if (text.kind(token) == TokenKind.WORD) {
                BuiltInEffects.addKeyword(text, token, effects);
                Commands.add(text, token, names, effects);
                namesDefault |= text.is(token, "default") || text.matches(token, "overriding", "user");
            }
        }
        for (Mentions.Mention mention : Mentions.in(text, span.from(), span.to())) {
            if (!mention.call()) {
                addRelation(mention, names, effects);
                addDefaults(text, mention, namesDefault, names, effects);
            } else if (!namesRoutine(text, mention)) {
                addCall(mention.name(), !text.is(mention.end() + 1, ")"), names, effects);
                effects.add(drawsOf(text, mention, names, fixedLiterals));
            }
        }
        for (int token = span.from(); token < span.to(); token++) {
            for (Routine routine : UnnamedCalls.at(text, token, effects.relations(), names)) {
                if (!isPlainOperator(routine, text, token)) {
                    effects.addAll(ofCall(routine));
                }
            }
        }
        if (text.matches(span.from(), "refresh", "materialized", "view")) {
            effects.addAll(ofRefresh(text, span));
        }
        if (effects.has(Effect.UNSEEN_CODE)) {
            effects.addAll(ofUnseenCode(""));
        }
        return fixedLiterals && effects.has(Effect.CHANGES_SETTINGS)
                ? effects.add(effects.cause(Effect.CHANGES_SETTINGS), Effect.HIDDEN_SETTINGS)
                : effects;
    }

    private Effects ofRefresh(SqlText text, Span span) {
        Effects code = new Effects();
        IntStream.range(span.from(), span.to())
                .mapToObj(token -> catalog.relationsNamed(text.name(token)))
                .flatMap(List::stream)
                .filter(relation -> relation.kind() == Relation.Kind.MATERIALIZED_VIEW)
                .forEach(view ->
                        code.addAll(ofDefinition(view.view().orElseThrow().definition())));
        return onSession(code);
    }

    /** As in GRANT EXECUTE ON FUNCTION f(), which does not call it. */
    private static boolean namesRoutine(SqlText text, Mentions.Mention call) {
        int before = call.end() - 2 * call.name().size();
        return text.matches(before - 1, "on", "function");
    }

    /** An extension's = is a candidate wherever that symbol stands, so it must not count as a use of the extension. */
    private boolean isPlainOperator(Routine routine, SqlText text, int token) {
        return routine.linkage().isPresent()
                && !CompiledCode.isVolatile(routine)
                && routine.distribution().isEmpty()
                && !catalog.conversionRoutines(text.name(token)).contains(routine);
    }

    private static SequenceDraws drawsOf(SqlText text, Mentions.Mention call, Scope names, boolean fixedLiterals) {
        String function = call.name().get(call.name().size() - 1);
        if (!function.equals("nextval") && !function.equals("setval")) {
            return SequenceDraws.NONE;
        }
        SequenceDraws draws = SequenceDraws.namedAt(call.end() + 1);
        return fixedLiterals ? SequenceDraws.of(draws.resolve(text, names)) : draws;
    }

    private void addCall(List<String> name, boolean hasArguments, Scope names, Effects effects) {
        String simple = name.get(name.size() - 1);
        boolean builtIn = name.size() == 1 || name.get(name.size() - 2).equals("pg_catalog");
        List<Routine> routines = candidates(name, names);
        if (builtIn || !routines.isEmpty()) {
            effects.addAll(BuiltInEffects.ofFunction(simple));
        }
        if (builtIn
                && catalog.builtInFunction(simple)
                        .filter(function -> function.volatility() == Volatility.VOLATILE)
                        .isPresent()) {
            effects.add("calls " + simple, Effect.VOLATILE);
            if (!BuiltInEffects.isRepeatable(simple)) {
                effects.add("calls " + simple, Effect.UNREPEATABLE);
            }
        }
        if (name.size() > 1 && RelationNames.isTemporary(name, names)) {
            effects.add(
                    "calls temporary function " + simple + ", which pgbraid cannot read",
                    Effect.HIDDEN_SHARDS,
                    Effect.UNSEEN_CODE,
                    Effect.MAY_CHANGE_SCHEMA,
                    Effect.VOLATILE,
                    Effect.WRITES,
                    Effect.TEMPORARY);
        }
        if (name.size() == 2 && name.get(0).equals("pgbraid")) {
            effects.addAll(BuiltInEffects.ofOwnFunction(simple));
        }
        routines.stream()
                .filter(routine -> !CompiledCode.isOtherOverload(routine, hasArguments))
                .forEach(routine -> effects.addAll(ofCall(routine)));
    }

    /** Every overload that the name could mean. */
    public static List<Routine> candidates(List<String> name, Scope names) {
        List<String> schemas = name.size() == 1 ? names.searchPath() : List.of(name.get(name.size() - 2));
        return names.catalog().routinesNamed(name.get(name.size() - 1)).stream()
                .filter(routine -> schemas.contains(routine.schema()))
                .toList();
    }

    /** The effects of calling the routine, which runs inside a node. */
    public Effects ofCall(Routine routine) {
        return ofRoutine(routine).through("calls " + routine.schema() + "." + routine.name());
    }

    Effects ofRoutine(Routine routine) {
        return once(routine.oid(), () -> {
            Effects effects = routine.linkage().isPresent() ? CompiledCode.effectsOf(routine) : new Effects();
            if (!COMPILED_LANGUAGES.contains(routine.language())) {
                effects = routine.searchPath()
                        .map(this::under)
                        .orElse(this)
                        .ofBody(routine.language(), routine.source())
                        .insideNode();
            }
            effects.addAll(routine.argumentDefaults()
                    .map(this::ofDefinition)
                    .orElseGet(Effects::new)
                    .insideNode());
            for (long support : routine.supportFunctions()) {
                effects.addAll(catalog.routine(support).map(this::ofCall).orElseGet(Effects::new));
            }
            if (routine.volatility() == Volatility.VOLATILE) {
                effects.add("is volatile", Effect.VOLATILE);
            }
            return routine.distribution().isEmpty() ? effects : declared(effects, routine);
        });
    }

    private static Effects declared(Effects effects, Routine routine) {
        Effects trusted = effects.counting(Effect.DECLARED_SHARDS, Effect.HIDDEN_SHARDS);
        return routine.distribution().flatMap(Routine.Distribution::key).isEmpty()
                ? trusted
                : trusted.counting(Effect.UNROUTABLE, Effect.NEEDS_HOME)
                        .add("is distributed by an argument", Effect.KEYED_CALL);
    }

    private EffectAnalyzer under(List<String> path) {
        return bySearchPath.computeIfAbsent(
                path,
                absent -> new EffectAnalyzer(
                        new Scope(catalog, scope.role(), path, Set.of(), scope.charset(), scope.standardStrings()),
                        bySearchPath));
    }

    /** Ends recursion: what a cycle does is counted where it was entered. */
    private Effects once(Object key, Supplier<Effects> computation) {
        Effects effects = known.putIfAbsent(key, new Effects());
        if (effects == null) {
            effects = computation.get();
            known.put(key, effects);
        }
        return effects;
    }

    private void addRelation(Mentions.Mention mention, Scope names, Effects effects) {
        List<String> name = mention.name();
        Optional<Relation> relation = RelationNames.resolve(name, names);
        if (!mention.writes().isEmpty()) {
            effects.add("writes " + String.join(".", name), Effect.WRITES);
        }
        if (relation.isPresent()) {
            effects.addAll(ofRead(relation.get()));
            mention.writes().forEach(event -> effects.addAll(ofWrite(relation.get(), event)));
        } else if (RelationNames.isTemporary(name, names)) {
            effects.add("uses temporary relation " + name.get(name.size() - 1), Effect.TEMPORARY, Effect.UNSHARDED);
            if (!mention.writes().isEmpty()) {
                effects.add("may fill a serial column", Effect.DRAWS_SEQUENCES).add(SequenceDraws.of(Set.of()));
            }
        } else if (SYSTEM_SCHEMAS.contains(name.get(0))
                || catalog.builtIns().relations().contains(name.get(0))) {
            effects.add("reads the system catalog", Effect.SYSTEM_CATALOG);
            if (name.get(name.size() - 1).equals("pg_settings")) {
                effects.addAll(ofSettingsView(!mention.writes().isEmpty()));
            }
        }
    }

    private static Effects ofSettingsView(boolean writes) {
        Effects effects = new Effects().add("reads pg_settings", Effect.SETTINGS_VIEW);
        return writes ? effects.add("updates pg_settings", Effect.CHANGES_SETTINGS, Effect.HIDDEN_SETTINGS) : effects;
    }

    public Effects ofRead(Relation relation) {
        return once(relation, () -> {
            Effects effects = new Effects();
            effects.add(relation);
            if (relation.kind() == Relation.Kind.VIEW) {
                return effects.addAll(
                        ofDefinition(relation.view().orElseThrow().definition()).through("reads view " + relation));
            }
            if (relation.isSharded()) {
                effects.add("uses sharded table " + relation, Effect.SHARDED);
            } else if (relation.isReference()) {
                effects.add("uses reference table " + relation, Effect.REFERENCE);
            } else {
                effects.add("uses unsharded relation " + relation, Effect.UNSHARDED);
            }
            return effects.addAll(tableCode.ofPolicies(relation));
        });
    }

    /** What a write does besides changing the rows that it names and filling defaults. */
    public Effects ofWrite(Relation named, Trigger.Event event) {
        return once(List.of(named, event), () -> {
            Effects effects = new Effects().add("writes " + named, Effect.WRITES);
            effects.add(named);
            Relation table = WriteTarget.of(named, scope).table();
            if (table != named) {
                effects.addAll(ofWrite(table, event));
            }
            if (named.kind() == Relation.Kind.VIEW && ofRead(named).has(Effect.SETTINGS_VIEW)) {
                effects.addAll(ofSettingsView(true));
            }
            if (event == Trigger.Event.INSERT) {
                catalog.writeObstacle(named).ifPresent(effects::add);
            }
            if (named.isReference()) {
                effects.add("writes reference table " + named, Effect.WRITES_REFERENCE);
            }
            catalog.withDescendants(named).forEach(member -> effects.addAll(tableCode.ofWrite(member, event)));
            return effects;
        });
    }

    private void addDefaults(
            SqlText text, Mentions.Mention mention, boolean namesDefault, Scope names, Effects effects) {
        if (!mention.writes().contains(Trigger.Event.INSERT)
                && !(namesDefault && !mention.writes().isEmpty())) {
            return;
        }
        Set<String> given = namesDefault ? Set.of() : listedColumns(text, mention.end());
        RelationNames.resolve(mention.name(), names)
                .map(named -> WriteTarget.of(named, scope))
                .ifPresent(target -> {
                    for (Column column : target.table().columns()) {
                        if (target.nameOf(column).filter(given::contains).isEmpty()) {
                            effects.addAll(ofDefault(target.defaultSource(column))
                                    .through("fills a default of " + target.named())
                                    .counting(Effect.DEFAULT_NEEDS_HOME, Effect.NEEDS_HOME, Effect.RECALLS_SEQUENCES));
                        }
                    }
                });
    }

    /** The names in a plain column list at this token. */
    private static Set<String> listedColumns(SqlText text, int opening) {
        Set<String> columns = new HashSet<>();
        int at = opening;
        while (text.is(at, at == opening ? "(" : ",") && text.kind(at + 1).isName()) {
            columns.add(text.name(at + 1));
            at += 2;
        }
        return text.is(at, ")") ? columns : Set.of();
    }
}
