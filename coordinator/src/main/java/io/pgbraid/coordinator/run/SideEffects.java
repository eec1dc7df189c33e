package io.pgbraid.coordinator.run;

import com.github.benmanes.caffeine.cache.Caffeine;
import com.github.benmanes.caffeine.cache.LoadingCache;
import io.pgbraid.cluster.transaction.SettingChange;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.metadata.catalog.View;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.route.Trait;
import java.nio.charset.Charset;
import java.util.EnumSet;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Judges what a statement may leave behind on a node besides rows. */
public final class SideEffects {
    /** A setting with a dot in its name, as the source of a function would set it. */
    private static final Pattern CUSTOM_SETTING = Pattern.compile(
            "(?:set_config\\s*\\(\\s*'+|\\b(?:re)?set\\s+(?:local\\s+|session\\s+)?\"?)(\\w+(?:\"?\\.\"?\\w+)+)",
            Pattern.CASE_INSENSITIVE);

    private static final Pattern COMPUTED_NAME =
            Pattern.compile("set_config\\s*\\((?!\\s*'+[^']*'+\\s*(?:::\\s*text\\s*)?,)", Pattern.CASE_INSENSITIVE);

    private static final LoadingCache<Catalog, Set<String>> SET_BY_CODE = Caffeine.newBuilder()
            .weakKeys()
            .executor(Runnable::run)
            .build(catalog -> Stream.concat(
                            catalog.routines().stream().map(Routine::source),
                            catalog.relations().stream().flatMap(SideEffects::codeOf))
                    .flatMap(SideEffects::customSettings)
                    .collect(Collectors.toUnmodifiableSet()));

    private static final Set<Trait> HARMLESS =
            EnumSet.of(Trait.WRITES, Trait.READS_TRANSACTION_TIME, Trait.DRAWS_SEQUENCES);

    private SideEffects() {}

    /** Whether a statement of these traits leaves nothing behind but rows. */
    public static boolean areNone(Set<Trait> traits) {
        return traits.isEmpty() || HARMLESS.containsAll(traits);
    }

    /** Whether it leaves nothing behind but rows and settings. */
    public static boolean onlyChangesSettings(Set<Trait> traits) {
        return traits.stream()
                .allMatch(trait -> HARMLESS.contains(trait)
                        || trait == Trait.CHANGES_SETTINGS
                        || trait == Trait.CHANGES_HIDDEN_SETTINGS);
    }

    /** Whether a statement of these traits leaves nothing behind at all. */
    public static boolean onlyReads(Set<Trait> traits) {
        return traits.isEmpty() || (traits.size() == 1 && traits.contains(Trait.READS_TRANSACTION_TIME));
    }

    static SettingChange settingChange(
            Catalog catalog, boolean indirect, SqlText statement, List<Parameter> parameters, Charset charset) {
        Set<String> names = new HashSet<>();
        Set<SettingChange.Extent> extents = EnumSet.noneOf(SettingChange.Extent.class);
        boolean callsRoutines = false;
        for (int token = 0; token < statement.size(); token++) {
            if (statement.is(token + 1, "(") && statement.name(token).equals("set_config")) {
                names.add(settingName(statement, token + 2, parameters, charset));
                extents.add(extent(statement, token + 1));
            } else if (statement.kind(token) == TokenKind.STRING && statement.is(0, "do")) {
                customSettings(statement.text(token)).forEach(names::add);
            } else if (statement.is(token + 1, "(")) {
                List<Routine> routines = catalog.routinesNamed(statement.name(token));
                if (routines.stream()
                        .anyMatch(routine ->
                                COMPUTED_NAME.matcher(routine.source()).find())) {
                    throw unknownName();
                }
                callsRoutines |= !routines.isEmpty();
            }
        }
        if (names.stream().anyMatch(name -> name.matches("transaction_(isolation|read_only|deferrable)"))) {
            throw PgException.refusal(
                    "set_config cannot change a transaction's modes on all of its nodes", "Use SET TRANSACTION.");
        }
        boolean hidden = indirect || callsRoutines || extents.isEmpty();
        if (hidden) {
            names.addAll(SET_BY_CODE.get(catalog));
        }
        boolean builtIn = names.removeIf(name -> !name.contains(".")) || hidden;
        return new SettingChange(
                names,
                builtIn,
                hidden || extents.size() > 1
                        ? SettingChange.Extent.UNKNOWN
                        : extents.iterator().next());
    }

    /** By the last argument of the call whose parenthesis opens at this token. */
    private static SettingChange.Extent extent(SqlText statement, int opening) {
        int after = opening + 1;
        for (int depth = 1; depth > 0 && after < statement.size(); after++) {
            depth += statement.is(after, "(") ? 1 : statement.is(after, ")") ? -1 : 0;
        }
        if (statement.matches(after - 3, ",", "true", ")")) {
            return SettingChange.Extent.TRANSACTION;
        }
        return statement.matches(after - 3, ",", "false", ")")
                ? SettingChange.Extent.SESSION
                : SettingChange.Extent.UNKNOWN;
    }

    /** A name that pg_settings lists need not be known, and comes back empty. */
    private static String settingName(SqlText statement, int token, List<Parameter> parameters, Charset charset) {
        int number = statement.parameterNumber(token);
        boolean whole = statement.is(token + 1, ",") || (statement.is(token + 1, "::") && statement.is(token + 3, ","));
        Optional<String> name = number > 0 && number <= parameters.size()
                ? Optional.ofNullable(parameters.get(number - 1).value()).map(value -> new String(value, charset))
                : statement.string(token);
        if (whole && name.isPresent()) {
            return name.get().toLowerCase(Locale.ROOT);
        }
        if (statement.text().contains("pg_settings")) {
            return "";
        }
        throw unknownName();
    }

    private static PgException unknownName() {
        return PgException.refusal(
                "the name in set_config must be a literal or a parameter",
                "pgbraid has to know which setting to carry to other nodes and connections.");
    }

    private static Stream<String> codeOf(Relation relation) {
        return Stream.of(
                        relation.view().map(View::definition).stream(),
                        relation.columns().stream().flatMap(column -> column.defaultExpression().stream()),
                        relation.checks().stream(),
                        relation.policies().stream(),
                        relation.rules().stream())
                .flatMap(Function.identity());
    }

    private static Stream<String> customSettings(String source) {
        return CUSTOM_SETTING
                .matcher(source)
                .results()
                .map(match -> match.group(1).replace("\"", "").toLowerCase(Locale.ROOT));
    }
}
