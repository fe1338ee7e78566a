//! A result on its way to the ranks that did not trace it.

use pampac_bifurcation::{BifurcationVectors, Form};
use pampac_core::spread::{self, Part};
use pampac_core::{Parameters, Vector};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::path::PathBuf;
use std::sync::Arc;

use crate::npy_rows::RowReader;
use crate::result::outcome::Ending;
use crate::result::pictures::Pictures;
use crate::result::profile::{Profiles, Whole};
use crate::result::stability::Analysis;
use crate::{Branch, ConservationLaw, Curve, Diagram, Event, Method, Origin, Point, Statistics};

/// A curve without its unknowns.
#[derive(Serialize, Deserialize)]
pub(super) struct Shared(#[serde(with = "Outline")] pub Curve);

#[derive(Serialize, Deserialize)]
#[serde(remote = "Curve")]
struct Outline {
    points: Vec<Point>,
    events: Vec<Event>,
    monitor_names: Vec<String>,
    parameters: Parameters,
    #[serde(skip)]
    on_disk: Option<RowReader>,
    #[serde(skip)]
    in_memory: Vec<Vector>,
    #[serde(skip)]
    profiles: Profiles,
    #[serde(skip)]
    pictures: Pictures,
    #[serde(skip)]
    part: Option<Arc<Part>>,
    form: Form,
    #[serde(serialize_with = "crate::input_error::lossy")]
    directory: Option<PathBuf>,
    method: Method,
    statistics: Statistics,
    ending: Ending,
    analysis: Analysis,
    origin: Option<Origin>,
    conservation_laws: Vec<ConservationLaw>,
    warnings: Vec<String>,
}

/// A result that the leading group gives to the others.
pub(crate) trait Travels: Sized {
    type Parcel: Serialize + DeserializeOwned;

    fn pack(self) -> Self::Parcel;

    /// `has_travelled` is false on the rank that packed it, which still has its files open.
    fn unpack(parcel: Self::Parcel, has_travelled: bool) -> Self;
}

/// A curve with the vectors that are not in its folder.
#[derive(Serialize, Deserialize)]
pub(crate) struct CurveParcel {
    outline: Shared,
    rows: Vec<Vector>,
    profiles: Vec<Whole>,
    events: Vec<Option<BifurcationVectors>>,
}

impl Travels for Curve {
    type Parcel = CurveParcel;

    fn pack(self) -> CurveParcel {
        CurveParcel {
            rows: self.in_memory.clone(),
            profiles: self.profiles.in_memory.clone(),
            events: self
                .events
                .iter()
                .map(|event| event.vectors.clone())
                .collect(),
            outline: Shared(self),
        }
    }

    fn unpack(parcel: CurveParcel, has_travelled: bool) -> Self {
        let Shared(mut curve) = parcel.outline;
        if has_travelled {
            (curve.in_memory, curve.profiles.in_memory, curve.part) =
                (parcel.rows, parcel.profiles, spread::part());
            (curve.events.iter_mut().zip(parcel.events))
                .for_each(|(event, vectors)| event.vectors = vectors);
            // A rank that cannot see the folder says so when it is asked for a point.
            let _ = curve
                .directory
                .clone()
                .map(|directory| curve.open_rows(&directory));
        }
        curve
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct DiagramParcel {
    branches: Vec<(String, Option<usize>, CurveParcel)>,
    is_exhausted: bool,
    notes: Vec<String>,
    #[serde(serialize_with = "crate::input_error::lossy")]
    directory: Option<PathBuf>,
}

impl Travels for Diagram {
    type Parcel = DiagramParcel;

    fn pack(self) -> DiagramParcel {
        let Self {
            branches,
            is_exhausted,
            notes,
            directory,
        } = self;
        let pack = |branch: Branch| (branch.name, branch.parent, branch.curve.pack());
        DiagramParcel {
            branches: branches.into_iter().map(pack).collect(),
            is_exhausted,
            notes,
            directory,
        }
    }

    fn unpack(parcel: DiagramParcel, has_travelled: bool) -> Self {
        let DiagramParcel {
            branches,
            is_exhausted,
            notes,
            directory,
        } = parcel;
        let unpack = |(name, parent, curve)| Branch {
            name,
            parent,
            curve: Curve::unpack(curve, has_travelled),
        };
        Self {
            branches: branches.into_iter().map(unpack).collect(),
            is_exhausted,
            notes,
            directory,
        }
    }
}
