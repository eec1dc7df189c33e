package io.pgbraid.rewriter.effect;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.effect.ChangedSettings.Lifetime;
import io.pgbraid.rewriter.lex.SqlText;
import java.nio.charset.Charset;
import java.util.Collections;
import java.util.EnumSet;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * The settings that a statement may change, as far as its fingerprint tells. In {@code SELECT set_config($1, $2, true)}
 * the name is known only as a token, which each execution binds as it binds a shard key.
 *
 * @param names those that the code behind the statement sets, in lower case
 * @param calls the statement's own calls of set_config
 */
public record SettingChanges(Set<String> names, List<Call> calls, Set<Doubt> doubts) {
    static final SettingChanges NONE = new SettingChanges(Set.of(), List.of(), Set.of());

    private static final Set<String> TRANSACTION_MODES =
            Set.of("transaction_isolation", "transaction_read_only", "transaction_deferrable");

    /** @param name the token of a literal or a parameter, or -1 if the name is computed */
    record Call(int name, Lifetime lifetime) {}

    /** Why the names may be incomplete. */
    enum Doubt {
        /** Code that cannot be read may call any code of the catalog. */
        UNSEEN_CODE,
        /** A routine that the statement itself calls computes a name. */
        COMPUTED_BY_ROUTINE,
        /** The statement reads pg_settings, so a name that it computes is taken for one that is listed there. */
        LISTED_NAMES
    }

    static SettingChanges named(String name) {
        return new SettingChanges(Set.of(name.toLowerCase(Locale.ROOT)), List.of(), Set.of());
    }

    static SettingChanges byCalls(List<Call> calls) {
        return new SettingChanges(Set.of(), List.copyOf(calls), Set.of());
    }

    static SettingChanges of(Doubt doubt) {
        return new SettingChanges(Set.of(), List.of(), Set.of(doubt));
    }

    SettingChanges plus(SettingChanges other) {
        if (other.calls.isEmpty() && names.containsAll(other.names) && doubts.containsAll(other.doubts)) {
            return this;
        }
        return new SettingChanges(
                union(names, other.names),
                Stream.concat(calls.stream(), other.calls.stream()).toList(),
                union(doubts, other.doubts));
    }

    private static <T> Set<T> union(Set<T> some, Set<T> more) {
        return Stream.concat(some.stream(), more.stream()).collect(Collectors.toUnmodifiableSet());
    }

    /**
     * Throws if the change could not be carried to other connections.
     *
     * @param hidden whether anything but the statement's own calls changes settings
     */
    public ChangedSettings bind(SqlText statement, List<Parameter> parameters, Scope scope, boolean hidden) {
        if (doubts.contains(Doubt.COMPUTED_BY_ROUTINE)) {
            throw unknownName();
        }
        Set<String> all = new HashSet<>();
        Set<Lifetime> lifetimes = EnumSet.noneOf(Lifetime.class);
        for (Call call : calls) {
            all.add(nameAt(call.name(), statement, parameters, scope.charset()));
            lifetimes.add(call.lifetime());
        }
        if (!Collections.disjoint(all, TRANSACTION_MODES)) {
            throw PgException.refusal(
                    "set_config cannot change a transaction's modes on all of its nodes", "Use SET TRANSACTION.");
        }
        all.addAll(names);
        if (doubts.contains(Doubt.UNSEEN_CODE)) {
            all.addAll(StoredCode.settingsSetIn(scope.catalog()));
        }
        boolean builtIn = all.removeIf(name -> !name.contains(".")) || hidden || calls.isEmpty();
        return new ChangedSettings(
                all,
                builtIn,
                hidden || lifetimes.size() != 1
                        ? Lifetime.UNKNOWN
                        : lifetimes.iterator().next());
    }

    /** A name that pg_settings lists need not be known, and comes back empty. */
    private String nameAt(int token, SqlText statement, List<Parameter> parameters, Charset charset) {
        int number = statement.parameterNumber(token);
        Optional<String> name = number > 0 && number <= parameters.size()
                ? Optional.ofNullable(parameters.get(number - 1).value()).map(value -> new String(value, charset))
                : statement.string(token);
        if (name.isEmpty() && !doubts.contains(Doubt.LISTED_NAMES)) {
            throw unknownName();
        }
        return name.orElse("").toLowerCase(Locale.ROOT);
    }

    private static PgException unknownName() {
        return PgException.refusal(
                "the name in set_config must be a literal or a parameter",
                "pgbraid has to know which setting to carry to other nodes and connections.");
    }
}
