package io.pgbraid.rewriter.effect;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import com.github.benmanes.caffeine.cache.LoadingCache;
import io.pgbraid.metadata.CacheBudget;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Policy;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.metadata.catalog.RoutineKind;
import io.pgbraid.metadata.catalog.View;
import io.pgbraid.metadata.catalog.Volatility;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Ddl;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.SqlStatement;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** What the texts of the catalog use. That depends on no catalog, so a change of the schema parses only what is new. */
final class StoredCode {
    private static final long CACHE_BYTES = CacheBudget.WHOLE.bytesFor(CacheBudget.Purpose.STORED_CODE);
    private static final int ENTRY_BYTES = 512;
    private static final int BYTES_PER_USE = 160;
    private static final int CATALOGS_KEPT = 16;

    /** The language of what PostgreSQL printed: a view's query, a rule, or a list of expressions. */
    private static final String PRINTED = "";

    private record Source(String language, String text, boolean standardStrings) {}

    private static final Cache<Source, Uses> USES = Caffeine.newBuilder()
            .maximumWeight(CACHE_BYTES)
            .weigher((Source source, Uses uses) -> ENTRY_BYTES
                    + source.text.length()
                    + BYTES_PER_USE * uses.named().size())
            .executor(Runnable::run)
            .build();

    private static final LoadingCache<Catalog, Set<String>> SETTINGS = Caffeine.newBuilder()
            .weakKeys()
            .maximumSize(CATALOGS_KEPT)
            .executor(Runnable::run)
            .build(StoredCode::findSettings);

    private static final LoadingCache<Catalog, Optional<Routine>> WITH_DDL = Caffeine.newBuilder()
            .weakKeys()
            .maximumSize(CATALOGS_KEPT)
            .executor(Runnable::run)
            .build(StoredCode::findFunctionWithDdl);
    private static final Pattern CALL = Pattern.compile("\\bcall\\b", Pattern.CASE_INSENSITIVE);

    private StoredCode() {}

    static Uses ofBody(Routine routine, boolean standardStrings) {
        return usesOf(new Source(routine.language(), routine.source(), standardStrings));
    }

    static Uses ofDefinition(String definition) {
        return usesOf(new Source(PRINTED, definition, true));
    }

    /** Two threads may parse the same text, so that an event loop never waits for a worker. */
    private static Uses usesOf(Source source) {
        Uses uses = USES.getIfPresent(source);
        if (uses == null) {
            uses = source.language.equals(PRINTED)
                    ? readDefinition(source.text)
                    : BodyWalker.usesOf(source.language, source.text, source.standardStrings);
            USES.put(source, uses);
        }
        return uses;
    }

    private static Uses readDefinition(String definition) {
        SqlText text = Lexer.tokenize(definition);
        SqlStatement tree = Parser.parseAny(text);
        if (!(tree instanceof Query || tree instanceof Ddl)) {
            SqlText selected = Lexer.tokenize("SELECT " + definition);
            if (Parser.parseAny(selected) instanceof Query expressions) {
                text = selected;
                tree = expressions;
            }
        }
        Uses uses = new Uses(Uses.Literals.FIXED);
        SqlWalker walker = new SqlWalker(text, uses);
        if (tree instanceof Ddl rule) {
            walker.walkDefinition(rule);
        } else {
            walker.walk(tree);
        }
        return uses;
    }

    /** A volatile function that may run DDL, itself or through a procedure. */
    static Optional<Routine> functionWithDdl(Catalog catalog) {
        return WITH_DDL.get(catalog);
    }

    private static Optional<Routine> findFunctionWithDdl(Catalog catalog) {
        List<Routine> candidates = catalog.routines().stream()
                .filter(routine -> routine.volatility() == Volatility.VOLATILE && !CompiledCode.isCompiled(routine))
                .toList();
        boolean inProcedure = candidates.stream()
                .anyMatch(routine -> routine.kind() == RoutineKind.PROCEDURE && mayRunDdl(routine, catalog));
        return candidates.stream()
                .filter(routine -> routine.kind() != RoutineKind.PROCEDURE)
                .filter(routine -> mayRunDdl(routine, catalog)
                        || (inProcedure && CALL.matcher(routine.source()).find()))
                .findFirst();
    }

    /** What it alters under a name that the catalog lacks is a temporary table. */
    private static boolean mayRunDdl(Routine routine, Catalog catalog) {
        Uses uses = ofBody(routine, true);
        return uses.own().hasAny(Effect.CHANGES_SCHEMA, Effect.UNKNOWN_COMMAND)
                || uses.named().stream()
                        .anyMatch(use -> use instanceof Use.Alter alter
                                && !catalog.relationsNamed(
                                                alter.table().get(alter.table().size() - 1))
                                        .isEmpty());
    }

    /** The settings that any code of the catalog sets by name. */
    static Set<String> settingsSetIn(Catalog catalog) {
        return SETTINGS.get(catalog);
    }

    private static Set<String> findSettings(Catalog catalog) {
        return Stream.concat(
                        catalog.routines().stream()
                                .filter(routine -> !CompiledCode.isCompiled(routine))
                                .map(routine -> new Source(routine.language(), routine.source(), true)),
                        catalog.relations().stream()
                                .flatMap(StoredCode::definitionsOf)
                                .map(definition -> new Source(PRINTED, definition, true)))
                .filter(source -> source.text.toLowerCase(Locale.ROOT).contains("set"))
                .flatMap(source -> usesOf(source).own().settings().names().stream())
                .collect(Collectors.toUnmodifiableSet());
    }

    static Stream<String> definitionsOf(Relation relation) {
        return Stream.of(
                        relation.view().map(View::definition).stream(),
                        relation.columns().stream().flatMap(column -> column.defaultExpression().stream()),
                        relation.checks().stream(),
                        relation.policies().stream().flatMap(Policy::expressions),
                        relation.rules().stream())
                .flatMap(Function.identity());
    }
}
