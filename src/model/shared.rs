//! A model that is either lent or owned, and cheap to hand on in both cases.

use std::ops::Deref;
use std::sync::Arc;

use super::Model;

#[derive(Clone)]
pub enum Shared<'m> {
    Borrowed(&'m Model),
    Owned(Arc<Model>),
}

impl Shared<'_> {
    /// Copies the model first, unless nothing else has it.
    pub fn to_mut(&mut self) -> &mut Model {
        match self {
            Self::Owned(model) => Arc::make_mut(model),
            Self::Borrowed(model) => {
                *self = Self::from(model.clone());
                self.to_mut()
            }
        }
    }

    pub fn into_owned(self) -> Model {
        match self {
            Self::Borrowed(model) => model.clone(),
            Self::Owned(model) => Arc::unwrap_or_clone(model),
        }
    }
}

impl Deref for Shared<'_> {
    type Target = Model;

    fn deref(&self) -> &Model {
        match self {
            Self::Borrowed(model) => model,
            Self::Owned(model) => model,
        }
    }
}

impl<'m> From<&'m Model> for Shared<'m> {
    fn from(model: &'m Model) -> Self {
        Self::Borrowed(model)
    }
}

impl From<Model> for Shared<'_> {
    fn from(model: Model) -> Self {
        Self::Owned(Arc::new(model))
    }
}
